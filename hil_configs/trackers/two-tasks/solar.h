/* A charger with two timed tasks, which sets its regulator's input voltage in millivolts. */
#include <stdint.h>

typedef struct {
    uint16_t solar_mv, solar_ma, battery_mv;
    int16_t temperature_c;
    uint8_t regulator_at_limit;
} solar_readings;

extern uint16_t solar_reference_mv;
extern uint8_t solar_enabled;

void solar_init(uint16_t open_circuit_mv);
void solar_task_10ms(const solar_readings *readings);
void solar_task_250ms(void);
