/* The board, for controller firmware in C. Write dlpc_main as you would a microcontroller's main, and build it:
 *
 *     cc -shared -fPIC -I$(dlpc include) sequencer.c -o sequencer.so
 *     dlpc run DLP4710 --firmware ./sequencer.so
 *
 * Time is virtual: it passes in a delay and a transfer, and by 1 us in every other call.
 * Pins and rails go by their datasheet names, which `dlpc pins DEVICE` lists.
 */
#ifndef DLPC_H
#define DLPC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Yours. It is called at every boot, with static variables at their first values. */
void dlpc_main(void);

/* The DMD's name, such as "DLP4710". */
const char *dlpc_device(void);

bool dlpc_read_pin(const char *pin);
/* Whether it has fallen since this was last asked, however briefly. */
bool dlpc_pin_fell(const char *pin);
void dlpc_write_pin(const char *pin, bool level);

/* Switches regulators at the same instant. Spaces separate their names: "VDD VDDI". */
void dlpc_switch_rails(const char *rails, bool on);
int32_t dlpc_rail_mv(const char *rail);

/* One frame of 1 to 64 bytes with the PMIC, in SPI mode 0. `received` may be NULL. */
void dlpc_spi(const uint8_t *sent, uint8_t *received, size_t count);

/* The same on SCP or LSIF. `received` is what the first read line carried. On SCP, that answers the frame before. */
enum dlpc_chip { DLPC_DMD, DLPC_MIRROR_DRIVER };
void dlpc_transfer(enum dlpc_chip chip, const uint8_t *sent, uint8_t *received, size_t count);

/* A 32-bit counter. It first wraps soon after the start, so take differences, and never compare two readings. */
uint32_t dlpc_ticks_us(void);
void dlpc_delay_us(uint32_t duration_us);

#ifdef __cplusplus
}
#endif

#endif
