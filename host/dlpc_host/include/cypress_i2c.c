/* Link this in place of the file of the same name in TI's samples, and run the program under `dlpc exec`.
 * It gives the five functions of the Cypress USB bridge, over Linux's /dev/i2c-N.
 */
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <unistd.h>

#ifndef DLPC_I2C_DEVICE
#define DLPC_I2C_DEVICE "/dev/i2c-1"
#endif
#ifndef DLPC_I2C_ADDRESS
#define DLPC_I2C_ADDRESS 0x1B
#endif

static int bus = -1;

bool CYPRESS_I2C_ConnectToCyI2C(void)
{
    if (bus < 0)
        bus = open(DLPC_I2C_DEVICE, O_RDWR);
    return bus >= 0 && ioctl(bus, I2C_SLAVE, DLPC_I2C_ADDRESS) == 0;
}

/* On TI's boards the bridge shares the bus with a microcontroller. Here it is alone. */
bool CYPRESS_I2C_RequestI2CBusAccess(void) { return CYPRESS_I2C_ConnectToCyI2C(); }

bool CYPRESS_I2C_RelinquishI2CBusAccess(void) { return true; }

bool CYPRESS_I2C_WriteI2C(uint32_t length, uint8_t *data) { return write(bus, data, length) == (ssize_t)length; }

bool CYPRESS_I2C_ReadI2C(uint32_t length, uint8_t *data) { return read(bus, data, length) == (ssize_t)length; }
