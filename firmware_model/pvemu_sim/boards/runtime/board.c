/* The board's clock, its pins, and what it tells pvemu. */
#include "board.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#define ROUNDING_S 1e-7
#define LEAST_CLIPPED 0.005 /* of the range */

double board_now_s;
static double pwm_level = BOARD_UNDRIVEN, enable_level = BOARD_UNDRIVEN,
              next_wait_s = BOARD_AHEAD_S;
static char line[256];
static size_t line_length;

static board_state *state(void)
{
    static board_state before_main;
    return pvemu_the_host ? pvemu_the_host->board : &before_main;
}

static void flush_line(void)
{
    if (line_length) {
        fwrite(line, 1, line_length, stdout);
        fflush(stdout);
    }
    line_length = 0;
}

static void wait_until(double time_s)
{
    const pvemu_inputs *in = pvemu_the_host->in;
    flush_line();
    if (time_s - in->time_s > ROUNDING_S)
        pvemu_wait(time_s - in->time_s);
    board_i2c_convert_until(time_s);
    next_wait_s = time_s + BOARD_AHEAD_S;
}

void board_run_to(double time_s)
{
    board_now_s = time_s;
    while (pvemu_the_host && next_wait_s <= time_s)
        wait_until(next_wait_s);
}

void board_sync(void)
{
    if (pvemu_the_host)
        wait_until(board_now_s);
}

static void drive(void)
{
    if (!pvemu_the_host)
        return;
    pvemu_outputs *out = pvemu_the_host->out;
    const int is_driven = pwm_level >= 0.0;
    const int is_enabled =
        pvemu_board.enable_pin < 0 ||
        (enable_level >= 0.0 && (enable_level > 0.5) != pvemu_board.enable_inverted);
    out->duty = !is_driven ? 0.0 : pvemu_board.pwm_inverted ? 1.0 - pwm_level : pwm_level;
    out->enable = is_driven && is_enabled;
    state()->has_driven_pwm |= out->duty > 0.0;
    state()->has_enabled |= is_enabled;
}

void board_begin(void)
{
    drive();
    board_run_to(board_now_s);
}

void board_set_pin(int pin, double level)
{
    double *own = pin == pvemu_board.pwm_pin      ? &pwm_level
                  : pin == pvemu_board.enable_pin ? &enable_level
                                                  : NULL;
    if (!own && level > 0.0 && level < 1.0)
        state()->other_pwm_pin = pin;
    if (own && *own != level) {
        board_sync();
        *own = level;
        drive();
    }
}

const board_input *board_find(const board_inputs *inputs, int pin)
{
    for (int k = 0; k < inputs->count; k++)
        if (inputs->each[k].pin == pin)
            return &inputs->each[k];
    return NULL;
}

double board_volts(const board_input *input)
{
    if (!input || !pvemu_the_host)
        return 0.0;
    const pvemu_inputs *in = pvemu_the_host->in;
    const double values[] = {0.0,           in->input_v,   in->input_a,
                             in->battery_v, in->battery_a, in->temperature_c};
    return input->gain * values[input->reads] + input->offset_v;
}

double board_clipped_v(const char *name, double volts, double least_v, double most_v)
{
    const double held_v = volts < least_v ? least_v : volts > most_v ? most_v : volts;
    if (fabs(volts - held_v) > LEAST_CLIPPED * most_v) {
        char kind[48];
        snprintf(kind, sizeof kind, "clipped %s", name);
        board_note(kind,
                   "A reading of %s was clipped: it had %.4g V at %.6g s after the firmware's "
                   "start, and its range is %g to %g V.",
                   name, volts, board_now_s, least_v, most_v);
    }
    return held_v;
}

int board_convert(int pin, double reference_v, int bits)
{
    const board_input *input = board_find(&pvemu_board.analog, pin);
    const int is_lettered = pvemu_board.is_avr && pin >= 14 && pin <= 21;
    char name[24];
    board_sync();
    const double volts = board_volts(input), steps = (double)(1L << bits);
    if (input && volts >= 0.0 && volts < reference_v)
        return (int)(volts / reference_v * steps);
    snprintf(name, sizeof name, is_lettered ? "pin A%d" : "pin %d", is_lettered ? pin - 14 : pin);
    if (!input)
        board_note(name, "The firmware read %s, which board.analog does not name. It read 0 V.",
                   name);
    return board_clipped_v(name, volts, 0.0, reference_v) > 0.0 ? (int)steps - 1 : 0;
}

void board_print(uint8_t character)
{
    if (character != '\r')
        line[line_length++] = (char)character;
    if (character == '\n' || line_length == sizeof line)
        flush_line();
}

uint8_t *board_eeprom(void)
{
    if (!state()->has_eeprom)
        memset(state()->eeprom, 0xff, BOARD_EEPROM_BYTES);
    state()->has_eeprom = 1;
    return state()->eeprom;
}

void board_note(const char *kind, const char *format, ...)
{
    board_state *own = state();
    const int count = own->note_count;
    if (count < 0 || count >= BOARD_MOST_NOTES)
        return;
    for (int k = 0; k < count; k++)
        if (!strcmp(own->notes[k].kind, kind))
            return;
    va_list arguments;
    va_start(arguments, format);
    snprintf(own->notes[count].kind, sizeof own->notes[count].kind, "%s", kind);
    vsnprintf(own->notes[count].text, sizeof own->notes[count].text, format, arguments);
    va_end(arguments);
    own->note_count = count + 1;
}

void board_fail(const char *format, ...)
{
    board_sync();
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(state()->failure, sizeof state()->failure, format, arguments);
    va_end(arguments);
    for (;;)
        pvemu_wait(0.0);
}
