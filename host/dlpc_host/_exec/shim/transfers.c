/* Reads, writes and ioctls of a device. They are only packed here; i2c_dev.py and gpio_chip.py carry them out. */
#include "shim.h"

#include <linux/gpio.h>
#include <linux/i2c-dev.h>
#include <linux/i2c.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <sys/uio.h>

#define LONGEST_MESSAGE_BYTES 8192
#define GET_LINES_V2 0x07

static long outcome(struct reply reply)
{
    if (reply.result >= 0)
        return reply.result;
    errno = -reply.result;
    return -1;
}

static size_t limited(size_t size) { return size < LONGEST_MESSAGE_BYTES ? size : LONGEST_MESSAGE_BYTES; }

ssize_t read(int descriptor, void *data, size_t size)
{
    int64_t handle = handle_of(descriptor);
    if (!handle)
        return REAL(read)(descriptor, data, size);
    struct reply reply = ask((struct request){READ, 0, handle, limited(size)}, NULL, 0, data, size);
    /* A GPIO's events wait in the socket itself, so that poll works on it. */
    return reply.result == -EINPROGRESS ? REAL(read)(descriptor, data, size) : outcome(reply);
}

ssize_t __read_chk(int descriptor, void *data, size_t size, size_t room) { return read(descriptor, data, size); }

ssize_t write(int descriptor, const void *data, size_t size)
{
    int64_t handle = handle_of(descriptor);
    if (!handle)
        return REAL(write)(descriptor, data, size);
    return outcome(ask((struct request){WRITE, 0, handle}, data, limited(size), NULL, 0));
}

/* The kernel makes a transfer of each part. */
#define IN_PARTS(name, one) \
    ssize_t name(int descriptor, const struct iovec *parts, int count) \
    { \
        ssize_t total = 0, done = 0; \
        if (!handle_of(descriptor)) \
            return REAL(name)(descriptor, parts, count); \
        for (; count-- && done >= 0; parts++, total += done) \
            done = parts->iov_len ? one(descriptor, parts->iov_base, parts->iov_len) : 0; \
        return done < 0 ? done : total; \
    }
IN_PARTS(readv, read)
IN_PARTS(writev, write)

/* Each message goes as its address, flags and length, and then its bytes. They come back in place. */
static int combined(struct request request, struct i2c_rdwr_ioctl_data *all)
{
    const size_t head = offsetof(struct i2c_msg, len) + sizeof all->msgs->len;
    size_t size = 0;
    if (!all->msgs || !all->nmsgs || all->nmsgs > I2C_RDWR_IOCTL_MAX_MSGS)
        return outcome((struct reply){-EINVAL});
    for (struct i2c_msg *each = all->msgs; each < all->msgs + all->nmsgs; each++)
        if (each->len > LONGEST_MESSAGE_BYTES || (size += head + each->len) > LONGEST_BYTES)
            return outcome((struct reply){-EINVAL});
    char *packed = malloc(size), *at = packed;
    for (struct i2c_msg *each = all->msgs; each < all->msgs + all->nmsgs; each++)
        at = mempcpy(mempcpy(at, each, head), each->buf, each->len);
    struct reply reply = ask(request, packed, size, at = packed, size);
    for (struct i2c_msg *each = all->msgs; reply.result >= 0 && each < all->msgs + all->nmsgs; at += head + each++->len)
        if (each->flags & I2C_M_RD)
            memcpy(each->buf, at + head, each->len);
    free(packed);
    return outcome(reply);
}

static int smbus(struct request request, struct i2c_smbus_ioctl_data *call)
{
    bool has_data = call->size != I2C_SMBUS_QUICK && (call->size != I2C_SMBUS_BYTE || call->read_write);
    size_t size = call->size <= I2C_SMBUS_BYTE_DATA ? 1 : call->size <= I2C_SMBUS_PROC_CALL ? 2 : sizeof *call->data;
    if (has_data && !call->data)
        return outcome((struct reply){-EINVAL});
    request.second = (int64_t)call->size << 16 | call->read_write << 8 | call->command;
    return outcome(ask(request, call->data, has_data * size, call->data, has_data * size));
}

/* Three requests make a new descriptor, and each ends with the place for it. */
static int gpio(struct request request, char *argument)
{
    size_t size = _IOC_SIZE(request.first);
    int number = _IOC_NR(request.first), lines = -1;
    if (number == _IOC_NR(GPIO_GET_LINEHANDLE_IOCTL) || number == _IOC_NR(GPIO_GET_LINEEVENT_IOCTL) || number == GET_LINES_V2)
        if (size < sizeof lines || (lines = new_handle(&request.second)) < 0)
            return -1;
    struct reply reply = ask(request, argument, size, argument, size);
    if (lines >= 0 && reply.result < 0)
        close(lines);
    else if (lines >= 0)
        memcpy(argument + size - sizeof lines, &lines, sizeof lines);
    return outcome(reply);
}

int ioctl(int descriptor, unsigned long code, ...)
{
    va_list rest;
    va_start(rest, code);
    void *argument = va_arg(rest, void *);
    va_end(rest);
    bool is_gpio = _IOC_TYPE(code) == _IOC_TYPE(GPIO_GET_CHIPINFO_IOCTL), is_i2c = code >> 8 == I2C_SLAVE >> 8;
    int64_t handle = is_gpio || is_i2c ? handle_of(descriptor) : 0;
    struct request request = {IOCTL, 0, handle, (uint32_t)code, (intptr_t)argument};
    if (!handle)
        return REAL(ioctl)(descriptor, code, argument);
    if (!argument && (is_gpio || code == I2C_RDWR || code == I2C_SMBUS || code == I2C_FUNCS))
        return outcome((struct reply){-EFAULT});
    if (is_gpio)
        return gpio(request, argument);
    if (code == I2C_RDWR)
        return combined(request, argument);
    if (code == I2C_SMBUS)
        return smbus(request, argument);
    return outcome(ask(request, NULL, 0, argument, code == I2C_FUNCS ? sizeof(long) : 0));
}
