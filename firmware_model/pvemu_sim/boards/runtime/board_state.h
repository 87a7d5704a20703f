/* What firmware with a main loop shares with pvemu, besides its inputs and outputs. */
#ifndef PVEMU_BOARD_STATE_H
#define PVEMU_BOARD_STATE_H

#include <stdint.h>

#define BOARD_EEPROM_BYTES 4096
#define BOARD_MOST_NOTES 24

typedef struct {
    char kind[48], text[240];
} board_remark;

/* It outlives a reset of the processor. */
typedef struct {
    double hang_s; /* of simulated time */
    char failure[320];
    uint64_t fault_offset; /* in the firmware's library, after a crash or a hang on the host */
    int32_t has_driven_pwm, has_enabled, other_pwm_pin;
    int32_t note_count, has_eeprom;
    board_remark notes[BOARD_MOST_NOTES];
    uint8_t eeprom[BOARD_EEPROM_BYTES];
} board_state;

#endif
