/* A board around a processor: its pins, its I2C parts and its clock. It serves sketches and chips.
 *
 * The processor may run a little ahead of the circuit, which catches up whenever they meet.
 */
#ifndef PVEMU_BOARD_H
#define PVEMU_BOARD_H

#include "board_state.h"
#include "pvemu_tracker.h"

#ifdef __cplusplus
extern "C" {
#endif

#define BOARD_UNDRIVEN (-1.0)
#define BOARD_AHEAD_S 0.002

enum {
    READS_NOTHING,
    READS_INPUT_V,
    READS_INPUT_A,
    READS_BATTERY_V,
    READS_BATTERY_A,
    READS_TEMPERATURE_C
};
enum { PART_ACKNOWLEDGE, PART_INA219, PART_INA226, PART_ADS1015, PART_ADS1115 };

typedef struct {
    int pin, reads;
    double gain, offset_v;
} board_input;

typedef struct {
    int count;
    board_input each[24];
} board_inputs;

typedef struct {
    int kind, address;
    board_inputs inputs; /* an INA's pin 0 has its shunt's voltage, and pin 1 that of its bus */
} board_part;

#define BOARD_MOST_PARTS 16

typedef struct {
    double clock_hz, reference_v;
    int is_avr, pwm_pin, pwm_inverted, enable_pin, enable_inverted;
    board_inputs analog;
    int part_count;
    board_part parts[BOARD_MOST_PARTS];
} board_wiring;

extern const board_wiring pvemu_board; /* pvemu writes it from [virtual.load.board] */
extern double board_now_s;

/* At the start of the main loop. A C++ constructor can use the board before that. */
void board_begin(void);
void board_run_to(double time_s);
/* Makes the readings those of this moment. */
void board_sync(void);
/* `level` is the share of the time for which the pin is high, or BOARD_UNDRIVEN. */
void board_set_pin(int pin, double level);
/* NULL if nothing is wired to that pin. */
const board_input *board_find(const board_inputs *inputs, int pin);
double board_volts(const board_input *input);
/* The processor's own ADC. */
int board_convert(int pin, double reference_v, int bits);
/* Keeps a voltage within a converter's range, and notes it if that was needed. */
double board_clipped_v(const char *name, double volts, double least_v, double most_v);
void board_print(uint8_t character);
uint8_t *board_eeprom(void);

/* Only the first note of each kind is kept. */
void board_note(const char *kind, const char *format, ...);
void board_fail(const char *format, ...);

/* The I2C bus, byte by byte. The first two return whether a part has acknowledged. */
int board_i2c_address(uint8_t address_and_direction);
int board_i2c_write(uint8_t data);
uint8_t board_i2c_read(void);
/* Lets the parts convert the present readings, up to that time. */
void board_i2c_convert_until(double time_s);

#ifdef __cplusplus
}
#endif

#endif
