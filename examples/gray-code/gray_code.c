/* Programs a Gray code for the DLP3010LC's 1280 columns into a DLPC3478's flash, and projects it once.
 * It is an ordinary Linux program: the same binary is meant for a real board.
 *
 *     cc gray_code.c -o gray_code
 *     dlpc exec DLP3010LC --exposures seen -- ./gray_code
 */
#include <fcntl.h>
#include <linux/i2c-dev.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { COLUMNS = 1280, PATTERNS = 11, PLANE_BYTES = COLUMNS / 8, CHUNK_BYTES = 1024 };
enum { EXPOSURE_US = 2000, PRE_DARK_US = 500, POST_DARK_US = 100 };
enum { TABLE_AT = 20, SETS_AT = TABLE_AT + 4 + 28, SET_AT = SETS_AT + 8, PLANES_AT = SET_AT + 8 };
enum { ERASING = 0x10, ERRORS = 0x6A };

static int bus;
static uint8_t block[PLANES_AT + PATTERNS * PLANE_BYTES];

static void require(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "gray_code: %s failed\n", what);
        exit(1);
    }
}

static void send(const uint8_t *data, size_t size) { require(write(bus, data, size) == (ssize_t)size, "a write"); }
#define SEND(...) send((uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__}))

static uint8_t status(void)
{
    uint8_t flags;
    SEND(0xD0);
    require(read(bus, &flags, 1) == 1, "a read");
    require(!(flags & ERRORS), "a command");
    return flags;
}

static void put(size_t at, uint32_t value)
{
    for (int byte = 0; byte < 4; byte++)
        block[at + byte] = value >> 8 * byte;
}

/* A header, an order table of one entry, and one set of 1-bit patterns, the coarsest first. */
static void build_block(void)
{
    memcpy(block, "PATN", 4);
    put(4, SETS_AT), put(8, sizeof block - SETS_AT), put(12, TABLE_AT), put(16, SETS_AT - TABLE_AT);
    put(TABLE_AT, 1);
    memcpy(block + TABLE_AT + 4, (uint8_t[]){0, PATTERNS, 7}, 3); /* Set 0, under all three LEDs. */
    put(TABLE_AT + 16, EXPOSURE_US), put(TABLE_AT + 20, PRE_DARK_US), put(TABLE_AT + 24, POST_DARK_US);
    put(SETS_AT, 1), put(SETS_AT + 4, SET_AT);
    memcpy(block + SET_AT, (uint8_t[]){PATTERNS, 1, 1}, 3); /* A value for each column, of one bit. */
    put(SET_AT + 4, PATTERNS * PLANE_BYTES);
    for (int pattern = 0; pattern < PATTERNS; pattern++)
        for (int column = 0; column < COLUMNS; column++) {
            int lit = (column ^ column >> 1) >> (PATTERNS - 1 - pattern) & 1;
            block[PLANES_AT + pattern * PLANE_BYTES + column / 8] |= lit << column % 8;
        }
}

static void program_flash(void)
{
    SEND(0xDE, 0xD0, 0, 0, 0); /* The patterns' region. */
    SEND(0xE0, 0xAA, 0xBB, 0xCC, 0xDD);
    while (status() & ERASING)
        usleep(10000);
    for (size_t done = 0; done < sizeof block; done += CHUNK_BYTES) {
        size_t size = sizeof block - done < CHUNK_BYTES ? sizeof block - done : CHUNK_BYTES;
        uint8_t command[1 + CHUNK_BYTES] = {done ? 0xE2 : 0xE1};
        memcpy(command + 1, block + done, size);
        SEND(0xDF, size & 0xFF, size >> 8);
        send(command, 1 + size);
    }
}

int main(void)
{
    bus = open("/dev/i2c-1", O_RDWR);
    require(bus >= 0 && ioctl(bus, I2C_SLAVE, 0x1B) == 0, "opening /dev/i2c-1");
    build_block();
    program_flash();
    send((uint8_t[26]){0x98, 2}, 26); /* Reload the order table from flash. */
    SEND(0x92, 0x03, 0, 0, 0, 0);     /* TRIG_OUT_2 marks each exposure, for the camera. */
    SEND(0x05, 4);                    /* Internal patterns. */
    SEND(0x9E, 0, 0);                 /* Start, with no repeat. */
    usleep(PATTERNS * (PRE_DARK_US + EXPOSURE_US + POST_DARK_US) + 1000);
    status();
    printf("projected %d patterns\n", PATTERNS);
    return 0;
}
