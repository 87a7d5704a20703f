/* The chip's I2C master, at the bit rate that the firmware sets. */
#include "chip.h"

enum { TWBR = 0xb8, TWSR, TWAR, TWDR, TWCR, VECTOR = 24 };
enum {
    TWIE = 0x01,
    TWEN = 0x04,
    TWWC = 0x08,
    TWSTO = 0x10,
    TWSTA = 0x20,
    TWEA = 0x40,
    TWINT = 0x80
};
enum { IDLE, ADDRESSING, WRITING, READING };
enum { NO_STATUS = 0xf8, BITS_PER_BYTE = 9 };

static int phase, is_busy;

static void set_status(int status)
{
    chip->data[TWSR] = (uint8_t)((chip->data[TWSR] & 3) | status);
}

static void take(unsigned bits)
{
    const unsigned cycles = 16 + (2u * chip->data[TWBR] << 2 * (chip->data[TWSR] & 3));
    is_busy = 1;
    chip_schedule(DUE_TWI, chip->cycle + bits * cycles);
}

/* It returns the datasheet's status code. */
static int exchange(uint8_t control)
{
    uint8_t *data = &chip->data[TWDR];
    const int was = phase;
    if (control & TWSTA) {
        phase = ADDRESSING;
        return was == IDLE ? 0x08 : 0x10;
    }
    chip_meets_board();
    if (was == ADDRESSING) {
        phase = *data & 1 ? READING : WRITING;
        return (phase == READING ? 0x40 : 0x18) + (board_i2c_address(*data) ? 0 : 8);
    }
    if (was == WRITING)
        return board_i2c_write(*data) ? 0x28 : 0x30;
    *data = board_i2c_read();
    return control & TWEA ? 0x50 : 0x58;
}

void twi_on_due(void)
{
    const uint8_t control = chip->data[TWCR];
    is_busy = 0;
    chip_schedule(DUE_TWI, NEVER);
    if (control & TWSTO) {
        chip->data[TWCR] &= (uint8_t)~TWSTO;
        phase = IDLE;
    }
    if (phase == IDLE && !(control & TWSTA))
        return;
    set_status(exchange(control));
    avr_raise_interrupt(chip, chip_vector(VECTOR));
}

static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner)
{
    uint8_t *control = &avr->data[TWCR];
    (void)owner;
    if (address == TWSR) {
        avr->data[TWSR] = (avr->data[TWSR] & NO_STATUS) | (value & 3);
    } else if (address == TWDR) {
        avr->data[TWDR] = *control & TWINT ? value : avr->data[TWDR];
        *control = *control & TWINT ? *control & (uint8_t)~TWWC : *control | TWWC;
    } else if (!(value & TWINT) || !(value & TWEN)) {
        *control = (value & (uint8_t)~(TWINT | TWWC)) | (*control & (TWINT | TWWC));
        phase = value & TWEN ? phase : IDLE;
        if (*control & TWINT && value & TWIE)
            avr_raise_interrupt(avr, chip_vector(VECTOR));
    } else {
        avr_clear_interrupt(avr, chip_vector(VECTOR));
        *control =
            (value & (uint8_t)~(TWINT | TWWC)) | (*control & (is_busy ? TWWC | TWSTO : TWWC));
        set_status(NO_STATUS);
        if (!is_busy)
            take(value & (TWSTA | TWSTO) || phase == IDLE ? 1 : BITS_PER_BYTE);
    }
}

void twi_begin(void)
{
    for (int address = TWBR; address <= TWCR; address++)
        chip_take_over(address, NULL, address == TWBR || address == TWAR ? NULL : write_register,
                       NULL);
    set_status(NO_STATUS);
}
