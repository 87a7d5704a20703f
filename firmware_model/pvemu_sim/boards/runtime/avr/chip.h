/* An ATmega328P on the user's own simavr, which runs its processor, ports, UART, EEPROM and watchdog.
 *
 * simavr's timers, ADC and I2C differ from the datasheet in modes that chargers use, and in their
 * timing. So the files here take over those registers.
 */
#ifndef PVEMU_CHIP_H
#define PVEMU_CHIP_H

#include <simavr/sim_avr.h>
#include <stddef.h>

#include "board.h"

#define NEVER UINT64_MAX

typedef struct {
    uint32_t address, size;
    const char *name;
} chip_function;

/* pvemu writes these from the user's file. The last function has no name. */
extern const uint8_t chip_flash[], chip_eeprom[];
extern const uint32_t chip_flash_bytes, chip_eeprom_bytes;
extern const chip_function chip_functions[];

extern avr_t *chip;

enum { DUE_TIMER0, DUE_TIMER1, DUE_TIMER2, DUE_ADC, DUE_TWI, DUE_LOOK, DUES };
void chip_schedule(int which, uint64_t cycle);
/* Either may be NULL, for a register that is plain memory in that direction. */
void chip_take_over(int address, avr_io_read_t read, avr_io_write_t write, void *owner);
avr_int_vector_t *chip_vector(int number);
/* Call it before any use of the board. It also shows that the firmware has not hung. */
void chip_meets_board(void);
/* For a register whose bits act when written as one. simavr's SBI and CBI write all that were set. */
uint8_t chip_written_ones(uint8_t value);
void chip_update_pins(void);

void timers_begin(void);
void timers_on_due(int index);
/* For a sleep that stops their clock, or a change of what they must look out for. */
void timers_update(int is_halted);
/* The share of the time for which a timer holds the pin high, or BOARD_UNDRIVEN. */
double timers_level(int pin);

void adc_begin(void);
void adc_on_due(void);
void adc_start(void);
/* `flag` is a bit of the timer's TIFR. */
int adc_is_triggered_by(int timer, int flag);

void twi_begin(void);
void twi_on_due(void);

#endif
