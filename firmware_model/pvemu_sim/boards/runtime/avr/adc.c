/* The chip's ADC, with its free-running mode and its starts by a timer. */
#include "chip.h"

enum { ADCL = 0x78, ADCH, ADCSRA, ADCSRB, ADMUX, VECTOR = 21, FIRST_PIN = 14 };
enum { ADIE = 0x08, ADIF = 0x10, ADATE = 0x20, ADSC = 0x40, ADEN = 0x80, ADLAR = 0x20 };
enum { FREE_RUNNING, BY_COMPARATOR, BY_PIN };
#define BANDGAP_V 1.1
#define SENSOR_V 0.314 /* of the chip's own temperature, at 25 °C */

static int result, is_warm, is_locked;

static int convert(void)
{
    const int channel = chip->data[ADMUX] & 15;
    const double reference_v = chip->data[ADMUX] >> 6 == 3 ? BANDGAP_V : pvemu_board.reference_v;
    chip_meets_board();
    if (channel < 8)
        return board_convert(FIRST_PIN + channel, reference_v, 10);
    const double counts = (channel == 8    ? SENSOR_V
                           : channel == 14 ? BANDGAP_V
                                           : 0.0) /
                          reference_v * 1024;
    return counts < 1023 ? (int)counts : 1023;
}

static void begin_conversion(void)
{
    const int setting = chip->data[ADCSRA] & 7;
    chip->data[ADCSRA] |= ADSC;
    result = convert();
    chip_schedule(DUE_ADC, chip->cycle + ((is_warm ? 13u : 25u) << (setting ? setting : 1)));
    is_warm = 1;
}

void adc_start(void)
{
    if ((chip->data[ADCSRA] & (ADEN | ADSC)) == ADEN)
        begin_conversion();
}

static int trigger(void)
{
    return (chip->data[ADCSRA] & (ADEN | ADATE)) == (ADEN | ADATE) ? chip->data[ADCSRB] & 7 : -1;
}

int adc_is_triggered_by(int timer, int flag)
{
    static const int timers[] = {-1, -1, -1, 0, 0, 1, 1, 1}, flags[] = {0, 0, 0, 1, 0, 2, 0, 5};
    const int source = trigger();
    return source >= 0 && timers[source] == timer && flags[source] == flag;
}

void adc_on_due(void)
{
    const int value = chip->data[ADMUX] & ADLAR ? result << 6 : result;
    if (!is_locked)
        chip->data[ADCL] = (uint8_t)value, chip->data[ADCH] = (uint8_t)(value >> 8);
    chip->data[ADCSRA] &= (uint8_t)~ADSC;
    chip_schedule(DUE_ADC, NEVER);
    avr_raise_interrupt(chip, chip_vector(VECTOR));
    if (trigger() == FREE_RUNNING)
        begin_conversion();
}

static uint8_t read_result(avr_t *avr, avr_io_addr_t address, void *owner)
{
    (void)owner;
    is_locked = address == ADCL;
    return avr->data[address];
}

static void write_control(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner)
{
    const int source = trigger();
    (void)owner;
    avr->data[address] =
        address == ADCSRB ? value
                          : (value & (uint8_t)~(ADSC | ADIF)) | (avr->data[ADCSRA] & (ADSC | ADIF));
    if (trigger() != source)
        timers_update(0);
    if (trigger() == BY_COMPARATOR || trigger() == BY_PIN)
        board_note("ADC's trigger", "The ADC was set to start by the comparator or by INT0, which "
                                    "the board does not drive.");
    if (address == ADCSRB)
        return;
    if (value & ADIF)
        avr_clear_interrupt(avr, chip_vector(VECTOR));
    else if (value & ADIE && avr->data[ADCSRA] & ADIF)
        avr_raise_interrupt(avr, chip_vector(VECTOR));
    if (!(value & ADEN)) {
        avr->data[ADCSRA] &= (uint8_t)~ADSC;
        chip_schedule(DUE_ADC, NEVER);
        is_warm = 0;
    } else if (value & ADSC) {
        adc_start();
    }
}

void adc_begin(void)
{
    for (int address = ADCL; address <= ADMUX; address++)
        chip_take_over(address, address <= ADCH ? read_result : NULL,
                       address == ADCSRA || address == ADCSRB ? write_control : NULL, NULL);
}
