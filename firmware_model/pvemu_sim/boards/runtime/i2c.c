/* The I2C parts, after Texas Instruments' datasheets: INA219, INA226, ADS1015 and ADS1115.
 *
 * Each has 16-bit registers behind a pointer. A conversion gives the mean over its own time.
 */
#include <math.h>
#include <stdio.h>

#include "board.h"

enum {
    INA_CONFIG,
    INA_SHUNT,
    INA_BUS,
    INA_POWER,
    INA_CURRENT,
    INA_CALIBRATION,
    INA_MASK,
    INA_LIMIT
};
enum { ADS_RESULT, ADS_CONFIG, ADS_LOW, ADS_HIGH };
enum { INA_OF_SHUNT = 1, INA_OF_BUS = 2, INA_CONTINUOUS = 4, INA_RESET = 0x8000 };
enum { INA219_OVERFLOW = 1, INA219_READY = 2, INA226_OVERFLOW = 4, INA226_READY = 8 };
enum { ADS_SINGLE = 0x0100, ADS_IDLE = 0x8000 };

typedef struct {
    const board_part *wired;
    char name[24];
    uint16_t registers[8], converting; /* the second is the configuration of this conversion */
    uint8_t pointer;
    int is_busy;
    double began_s, summed_s, end_s, sums[2];
} part;

static part parts[BOARD_MOST_PARTS], *addressed;
static int byte_count, is_powered;
static uint16_t word;

static int is_ads(const part *own) { return own->wired->kind >= PART_ADS1015; }
static double held(double x, double low, double high)
{
    return x < low ? low : x > high ? high : x;
}

static double ina219_time_s(unsigned setting)
{
    static const double by_bits_s[] = {84e-6, 148e-6, 276e-6, 532e-6};
    return setting & 8 ? 532e-6 * (1 << (setting & 7)) : by_bits_s[setting & 3];
}

static double conversion_s(const part *own, unsigned config)
{
    static const double ina226_s[] = {140e-6, 204e-6,   332e-6,   588e-6,
                                      1.1e-3, 2.116e-3, 4.156e-3, 8.244e-3};
    static const double averages[] = {1, 4, 16, 64, 128, 256, 512, 1024};
    static const double ads1015_hz[] = {128, 250, 490, 920, 1600, 2400, 3300, 3300};
    static const double ads1115_hz[] = {8, 16, 32, 64, 128, 250, 475, 860};
    const double shunts = config & INA_OF_SHUNT ? 1 : 0, buses = config & INA_OF_BUS ? 1 : 0;
    switch (own->wired->kind) {
    case PART_INA219:
        return shunts * ina219_time_s(config >> 3 & 15) + buses * ina219_time_s(config >> 7 & 15);
    case PART_INA226:
        return averages[config >> 9 & 7] *
               (shunts * ina226_s[config >> 3 & 7] + buses * ina226_s[config >> 6 & 7]);
    default:
        return 1.0 / (own->wired->kind == PART_ADS1015 ? ads1015_hz : ads1115_hz)[config >> 5 & 7];
    }
}

static void begin_conversion(part *own, double time_s)
{
    own->converting = own->registers[is_ads(own) ? ADS_CONFIG : INA_CONFIG];
    own->began_s = own->summed_s = time_s;
    own->end_s = time_s + conversion_s(own, own->converting);
    own->is_busy = own->end_s > time_s;
    own->sums[0] = own->sums[1] = 0.0;
}

/* The pins of the two voltages that it converts. An ADS takes their difference; -1 is ground. */
static void pins_of(const part *own, int pins[2])
{
    static const int multiplexer[][2] = {{0, 1},  {0, 3},  {1, 3},  {2, 3},
                                         {0, -1}, {1, -1}, {2, -1}, {3, -1}};
    const int *chosen = multiplexer[is_ads(own) ? own->converting >> 12 & 7 : 0];
    pins[0] = chosen[0], pins[1] = chosen[1];
}

/* In whole steps, and within a range of so many units. */
static double counts(const part *own, double volts, double unit_v, double least, double most,
                     double step)
{
    const double range_v = board_clipped_v(own->name, volts, least * unit_v, most * unit_v);
    return held(step * floor(range_v / unit_v / step + 0.5), least, most);
}

static double ina219_step(unsigned setting) { return setting & 8 ? 1 : 1 << (3 - (setting & 3)); }

static void finish_ina(part *own, double shunt_v, double bus_v)
{
    uint16_t *registers = own->registers;
    const unsigned config = own->converting;
    const int is_219 = own->wired->kind == PART_INA219;
    double shunt = (int16_t)registers[INA_SHUNT], bus = registers[INA_BUS] >> (is_219 ? 3 : 0);
    const double range = 4000 << (config >> 11 & 3), bus_range = config & 0x2000 ? 8000 : 4000;
    if (config & INA_OF_SHUNT)
        shunt = is_219 ? counts(own, shunt_v, 10e-6, -range, range, ina219_step(config >> 3 & 15))
                       : counts(own, shunt_v, 2.5e-6, -32768, 32767, 1);
    if (config & INA_OF_BUS)
        bus = is_219 ? counts(own, bus_v, 4e-3, 0, bus_range, ina219_step(config >> 7 & 15))
                     : counts(own, bus_v, 1.25e-3, 0, 32767, 1);
    const double current = trunc(shunt * registers[INA_CALIBRATION] / (is_219 ? 4096 : 2048));
    const double power = floor(fabs(current) * bus / (is_219 ? 5000 : 20000));
    const int overflows = current != held(current, -32768, 32767) || power > 65535;
    registers[INA_SHUNT] = (uint16_t)(int16_t)shunt;
    registers[INA_CURRENT] = (uint16_t)(int16_t)held(current, -32768, 32767);
    registers[INA_POWER] = (uint16_t)held(power, 0, 65535);
    if (is_219) {
        registers[INA_BUS] =
            (uint16_t)((unsigned)bus << 3 | INA219_READY | (overflows ? INA219_OVERFLOW : 0));
    } else {
        registers[INA_BUS] = (uint16_t)bus;
        registers[INA_MASK] &= (uint16_t)~INA226_OVERFLOW;
        registers[INA_MASK] |= INA226_READY | (overflows ? INA226_OVERFLOW : 0);
    }
    if (overflows)
        board_note(own->name,
                   "The current or the power register of %s overflowed. Check its calibration.",
                   own->name);
}

static void finish_ads(part *own, double difference_v)
{
    static const double ranges_v[] = {6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256};
    const double step = own->wired->kind == PART_ADS1015 ? 16 : 1;
    const double unit_v = ranges_v[own->converting >> 9 & 7] / 32768;
    own->registers[ADS_RESULT] =
        (uint16_t)(int16_t)counts(own, difference_v, unit_v, -32768, 32768 - step, step);
}

static void convert_until(part *own, double time_s)
{
    while (own->is_busy && own->summed_s < time_s) {
        const double until_s = fmin(time_s, own->end_s), length_s = own->end_s - own->began_s;
        int pins[2];
        pins_of(own, pins);
        for (int k = 0; k < 2; k++)
            own->sums[k] +=
                board_volts(board_find(&own->wired->inputs, pins[k])) * (until_s - own->summed_s);
        own->summed_s = until_s;
        if (until_s < own->end_s)
            return;
        own->is_busy = 0;
        if (is_ads(own))
            finish_ads(own, (own->sums[0] - own->sums[1]) / length_s);
        else
            finish_ina(own, own->sums[0] / length_s, own->sums[1] / length_s);
        if (is_ads(own) ? !(own->registers[ADS_CONFIG] & ADS_SINGLE)
                        : own->converting & INA_CONTINUOUS)
            begin_conversion(own, until_s);
    }
}

static void reset(part *own, double time_s)
{
    static const uint16_t first[][8] = {
        {0}, {0x399f}, {0x4127}, {0, 0x0583, 0x8000, 0x7fff}, {0, 0x0583, 0x8000, 0x7fff}};
    for (int k = 0; k < 8; k++)
        own->registers[k] = first[own->wired->kind][k];
    if (own->wired->kind != PART_ACKNOWLEDGE && !is_ads(own))
        begin_conversion(own, time_s);
}

static void power_up(void)
{
    static const char *const names[] = {"part", "INA219", "INA226", "ADS1015", "ADS1115"};
    for (int k = 0; k < pvemu_board.part_count && !is_powered; k++) {
        parts[k].wired = &pvemu_board.parts[k];
        snprintf(parts[k].name, sizeof parts[k].name, "the %s at 0x%02X",
                 names[pvemu_board.parts[k].kind], (unsigned)pvemu_board.parts[k].address);
        reset(&parts[k], 0.0);
    }
    is_powered = 1;
}

void board_i2c_convert_until(double time_s)
{
    power_up();
    for (int k = 0; k < pvemu_board.part_count; k++)
        convert_until(&parts[k], time_s);
}

static void write_ads(part *own, uint16_t value)
{
    const int pointer = own->pointer & 3;
    if (pointer != ADS_RESULT)
        own->registers[pointer] = pointer == ADS_CONFIG ? value & (uint16_t)~ADS_IDLE : value;
    /* A conversion that is under way ends with its old settings. */
    if (pointer == ADS_CONFIG && !own->is_busy && (value & ADS_IDLE || !(value & ADS_SINGLE)))
        begin_conversion(own, board_now_s);
}

static void write_ina(part *own, uint16_t value)
{
    uint16_t *registers = own->registers;
    const int is_219 = own->wired->kind == PART_INA219;
    if (own->pointer == INA_CONFIG && value & INA_RESET) {
        reset(own, board_now_s);
    } else if (own->pointer == INA_CONFIG) {
        registers[INA_CONFIG] = is_219 ? value & 0x3fff : (value & 0x0fff) | 0x4000;
        if (value & (INA_OF_SHUNT | INA_OF_BUS))
            registers[is_219 ? INA_BUS : INA_MASK] &=
                (uint16_t)~(is_219 ? INA219_READY : INA226_READY);
        begin_conversion(own, board_now_s);
    } else if (own->pointer == INA_CALIBRATION) {
        registers[INA_CALIBRATION] = value & (is_219 ? 0xfffe : 0x7fff);
    } else if (!is_219 && own->pointer == INA_MASK) {
        registers[INA_MASK] = (value & 0xfc03) | (registers[INA_MASK] & 0x001c);
        if (value & 0xf800)
            board_note("alert", "The firmware set an alert of %s, which is not simulated.",
                       own->name);
    } else if (!is_219 && own->pointer == INA_LIMIT) {
        registers[INA_LIMIT] = value;
    }
}

static uint16_t read_ads(part *own)
{
    const int pointer = own->pointer & 3;
    int pins[2];
    pins_of(own, pins);
    if (pointer == ADS_RESULT && own->converting && !board_find(&own->wired->inputs, pins[0])) {
        char kind[48];
        snprintf(kind, sizeof kind, "pin %d of %s", pins[0], own->name);
        board_note(kind, "The firmware read %s, which board.i2c does not name. It read 0 V.", kind);
    }
    return own->registers[pointer] | (pointer == ADS_CONFIG && !own->is_busy ? ADS_IDLE : 0);
}

static uint16_t read_ina(part *own)
{
    uint16_t *registers = own->registers;
    const int is_219 = own->wired->kind == PART_INA219, pointer = own->pointer;
    if (!is_219 && pointer >= 0xfe)
        return pointer == 0xfe ? 0x5449 : 0x2260;
    const uint16_t value =
        pointer <= (is_219 ? INA_CALIBRATION : INA_LIMIT) ? registers[pointer] : 0;
    if (is_219 && pointer == INA_POWER)
        registers[INA_BUS] &= (uint16_t)~INA219_READY;
    if (!is_219 && pointer == INA_MASK)
        registers[INA_MASK] &= (uint16_t)~INA226_READY;
    return value;
}

int board_i2c_address(uint8_t address_and_direction)
{
    const int address = address_and_direction >> 1;
    power_up();
    addressed = NULL;
    byte_count = 0;
    for (int k = 0; k < pvemu_board.part_count; k++)
        if (pvemu_board.parts[k].address == address)
            addressed = &parts[k];
    if (!addressed) {
        char kind[48];
        snprintf(kind, sizeof kind, "address 0x%02X", (unsigned)address);
        static int count; /* a scan of the bus would leave no room for other notes */
        static uint8_t is_noted[128];
        count += !is_noted[address];
        if (count <= 4)
            board_note(
                kind,
                "The firmware called the I2C %s, which board.i2c does not name. Nothing answered.",
                kind);
        is_noted[address] = 1;
    }
    return addressed != NULL;
}

int board_i2c_write(uint8_t data)
{
    if (!addressed || addressed->wired->kind == PART_ACKNOWLEDGE)
        return addressed != NULL;
    word = (uint16_t)(word << 8 | data);
    if (byte_count == 0)
        addressed->pointer = data;
    if (++byte_count == 3) {
        board_sync();
        (is_ads(addressed) ? write_ads : write_ina)(addressed, word);
    }
    return 1;
}

uint8_t board_i2c_read(void)
{
    if (!addressed || addressed->wired->kind == PART_ACKNOWLEDGE)
        return addressed ? 0 : 0xff;
    if (byte_count++ % 2)
        return (uint8_t)word;
    board_sync();
    word = is_ads(addressed) ? read_ads(addressed) : read_ina(addressed);
    return (uint8_t)(word >> 8);
}
