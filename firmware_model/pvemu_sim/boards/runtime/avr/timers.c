/* The three timers. Each is brought up to date only when it is used, or when it must interrupt. */
#include "chip.h"

enum { OVERFLOW, COMPARE_A, COMPARE_B, CAPTURE = 5, FLAGS }; /* bits of TIFR and TIMSK */
enum { RESERVED, PLAIN, FAST, PHASE_CORRECT };
enum { BY_OCRA = -1, BY_ICR = -2, ASSR = 0xb6, ASYNCHRONOUS = 0x20 };
#define LEAST_AVERAGED_HZ 5000

typedef struct {
    int shape, top;
} mode;

static const mode NARROW_MODES[8] = {
    {PLAIN, 255},    {PHASE_CORRECT, 255},     {PLAIN, BY_OCRA}, {FAST, 255},
    {RESERVED, 255}, {PHASE_CORRECT, BY_OCRA}, {RESERVED, 255},  {FAST, BY_OCRA},
};
static const mode WIDE_MODES[16] = {
    {PLAIN, 65535},
    {PHASE_CORRECT, 255},
    {PHASE_CORRECT, 511},
    {PHASE_CORRECT, 1023},
    {PLAIN, BY_OCRA},
    {FAST, 255},
    {FAST, 511},
    {FAST, 1023},
    {PHASE_CORRECT, BY_ICR},
    {PHASE_CORRECT, BY_OCRA},
    {PHASE_CORRECT, BY_ICR},
    {PHASE_CORRECT, BY_OCRA},
    {PLAIN, BY_ICR},
    {RESERVED, 65535},
    {FAST, BY_ICR},
    {FAST, BY_OCRA},
};
/* Of the prescaler, as powers of two. -1 is no clock. */
static const int SHIFTS[8] = {-1, 0, 3, 6, 8, 10, -1, -1},
                 TIMER2_SHIFTS[8] = {-1, 0, 3, 5, 6, 7, 8, 10};

typedef struct {
    int index, tccr, tcnt, ocr, icr, timsk, tifr, pins[2], vector_numbers[FLAGS];

    avr_int_vector_t *vectors[FLAGS];
    mode mode;
    int shift;
    uint32_t most, top, compares[2], captured;
    uint32_t position; /* in its period. Past `top`, a phase-correct timer is on its way down */
    uint64_t cycle;
} timer;

static timer timers[] = {
    {.index = 0,
     .tccr = 0x44,
     .tcnt = 0x46,
     .ocr = 0x47,
     .timsk = 0x6e,
     .tifr = 0x35,
     .pins = {6, 5},
     .vector_numbers = {16, 14, 15},
     .most = 255},
    {.index = 1,
     .tccr = 0x80,
     .tcnt = 0x84,
     .ocr = 0x88,
     .icr = 0x86,
     .timsk = 0x6f,
     .tifr = 0x36,
     .pins = {9, 10},
     .vector_numbers = {13, 11, 12, 0, 0, 10},
     .most = 65535},
    {.index = 2,
     .tccr = 0xb0,
     .tcnt = 0xb2,
     .ocr = 0xb3,
     .timsk = 0x70,
     .tifr = 0x37,
     .pins = {11, 3},
     .vector_numbers = {9, 7, 8},
     .most = 255},
};
static int are_halted;

static int is_dual(const timer *own) { return own->mode.shape == PHASE_CORRECT; }

/* A counter that has been left above its top runs on to its highest value. */
static uint32_t present_top(const timer *own)
{
    return !is_dual(own) && own->position > own->top ? own->most : own->top;
}

static uint32_t period(const timer *own)
{
    return !is_dual(own) ? present_top(own) + 1 : own->top ? 2 * own->top : 1;
}

static uint32_t count_of(const timer *own)
{
    return is_dual(own) && own->position > own->top ? 2 * own->top - own->position : own->position;
}

static uint64_t ticks_to(const timer *own, uint32_t position)
{
    position = position < period(own) ? position : 0;
    return position > own->position ? position - own->position
                                    : position + period(own) - own->position;
}

static uint64_t ticks_to_flag(const timer *own, int flag)
{
    const uint32_t top = present_top(own);
    if (flag == OVERFLOW)
        return own->mode.shape != PLAIN || top == own->most ? ticks_to(own, 0) : NEVER;
    if (flag == CAPTURE)
        return own->mode.top == BY_ICR ? ticks_to(own, is_dual(own) ? top : 0) : NEVER;
    const uint32_t compare = own->compares[flag - COMPARE_A];
    if (compare > top)
        return NEVER;
    if (!is_dual(own))
        return ticks_to(own, compare + 1);
    const uint64_t up = ticks_to(own, compare), down = ticks_to(own, 2 * top - compare);
    return up < down ? up : down;
}

static void catch_up(timer *own)
{
    uint64_t ticks = own->shift < 0 ? 0 : (chip->cycle >> own->shift) - (own->cycle >> own->shift);
    own->cycle = chip->cycle;
    while (ticks) {
        const uint64_t to_end = period(own) - own->position;
        const uint64_t step = present_top(own) != own->top && to_end < ticks ? to_end : ticks;
        for (int flag = 0; flag < FLAGS; flag++) {
            if (!own->vectors[flag] || chip->data[own->tifr] >> flag & 1 ||
                ticks_to_flag(own, flag) > step)
                continue;
            avr_raise_interrupt(chip, own->vectors[flag]);
            if (adc_is_triggered_by(own->index, flag))
                adc_start();
        }
        own->position =
            (uint32_t)(step < to_end ? own->position + step : (step - to_end) % period(own));
        ticks -= step;
    }
}

static void schedule(const timer *own)
{
    uint64_t ticks = NEVER;
    for (int flag = 0; flag < FLAGS && own->shift >= 0; flag++) {
        if (!own->vectors[flag] ||
            !(chip->data[own->timsk] >> flag & 1 || adc_is_triggered_by(own->index, flag)))
            continue;
        const uint64_t next = ticks_to_flag(own, flag);
        ticks = next < ticks ? next : ticks;
    }
    chip_schedule(DUE_TIMER0 + own->index,
                  ticks == NEVER ? NEVER : ((own->cycle >> own->shift) + ticks) << own->shift);
}

/* Takes in its registers. The counter keeps its value and its direction. */
static void configure(timer *own, uint32_t count)
{
    const uint8_t a = chip->data[own->tccr], b = chip->data[own->tccr + 1];
    const int was_falling = is_dual(own) && own->position > own->top,
              number = (a & 3) | (b >> 1 & 12);
    own->mode = own->icr ? WIDE_MODES[number] : NARROW_MODES[number & 7];
    own->top = own->mode.top == BY_OCRA  ? own->compares[0]
               : own->mode.top == BY_ICR ? own->captured
                                         : (uint32_t)own->mode.top;
    own->shift = are_halted ? -1 : (own->index == 2 ? TIMER2_SHIFTS : SHIFTS)[b & 7];
    if (is_dual(own)) {
        count = count < own->top ? count : own->top;
        count = was_falling && count ? 2 * own->top - count : count;
    }
    own->position = count;
    if (own->index == 2 ? chip->data[ASSR] & ASYNCHRONOUS : (b & 7) > 5)
        board_note("timer's clock",
                   "Timer%d was given a clock from a pin or a crystal, which is not simulated. Its "
                   "timing is wrong.",
                   own->index);
    schedule(own);
}

static uint8_t read_register(avr_t *avr, avr_io_addr_t address, void *owner)
{
    timer *own = owner;
    catch_up(own);
    if (address == own->tifr)
        return avr->data[address];
    if (own->icr)
        avr->data[address + 1] = (uint8_t)(count_of(own) >> 8);
    return (uint8_t)count_of(own);
}

static void write_flags(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner)
{
    timer *own = owner;
    catch_up(own);
    if (address == own->timsk)
        avr->data[address] = value;
    else
        value = chip_written_ones(value);
    for (int flag = 0; flag < FLAGS; flag++) {
        if (!own->vectors[flag] || !((value & avr->data[own->tifr]) >> flag & 1))
            continue;
        if (address == own->timsk)
            avr_raise_interrupt(avr, own->vectors[flag]);
        else
            avr_clear_interrupt(avr, own->vectors[flag]);
    }
    schedule(own);
}

/* A 16-bit value takes effect with its low byte, which is written last. */
static void write_register(avr_t *avr, avr_io_addr_t address, uint8_t low, void *owner)
{
    timer *own = owner;
    catch_up(own);
    const uint32_t value = own->icr ? (uint32_t)avr->data[address + 1] << 8 | low : low;
    const uint32_t count = address == own->tcnt ? value : count_of(own);
    avr->data[address] = low;
    if (address == own->icr)
        own->captured = value;
    else if (address >= own->ocr)
        own->compares[address > own->ocr] = value;
    configure(own, count);
    if (address != own->tcnt)
        chip_update_pins();
}

void timers_begin(void)
{
    for (timer *own = timers; own < timers + 3; own++) {
        const int written[] = {
            own->tccr, own->tccr + 1, own->tcnt, own->ocr, own->ocr + (own->icr ? 2 : 1), own->icr};
        for (int k = 0; k < 6 && written[k]; k++) {
            chip_take_over(written[k], written[k] == own->tcnt ? read_register : NULL,
                           write_register, own);
            if (own->icr && k >= 2)
                chip_take_over(written[k] + 1, NULL, NULL, NULL);
        }
        chip_take_over(own->tifr, read_register, write_flags, own);
        chip_take_over(own->timsk, NULL, write_flags, own);
        for (int flag = 0; flag < FLAGS; flag++)
            own->vectors[flag] =
                own->vector_numbers[flag] ? chip_vector(own->vector_numbers[flag]) : NULL;
        configure(own, 0);
    }
    chip_take_over(ASSR, NULL, NULL, NULL);
}

void timers_on_due(int index)
{
    catch_up(&timers[index]);
    schedule(&timers[index]);
}

void timers_update(int is_halted)
{
    are_halted = is_halted;
    for (timer *own = timers; own < timers + 3; own++) {
        catch_up(own);
        configure(own, count_of(own));
    }
    chip_update_pins();
}

static double level_of(const timer *own, int channel)
{
    enum { PORT, TOGGLE, CLEAR, SET };
    const int action = chip->data[own->tccr] >> (channel ? 4 : 6) & 3, shape = own->mode.shape;
    const double compare = own->compares[channel], top = own->top;
    if (action == PORT ||
        (action == TOGGLE && shape != PLAIN &&
         (channel || own->mode.top >= 0 || (own->mode.top == BY_ICR && is_dual(own)))))
        return BOARD_UNDRIVEN;
    if (own->shift < 0 || shape == RESERVED || (action == TOGGLE && compare > top))
        return 0.0;
    if (action == TOGGLE || shape == PLAIN)
        return action == TOGGLE ? 0.5 : action == SET;
    const double high = compare >= top  ? 1.0
                        : shape == FAST ? (compare + 1) / (top + 1)
                                        : compare / top;
    return action == SET ? 1.0 - high : high;
}

double timers_level(int pin)
{
    for (const timer *own = timers; own < timers + 3; own++) {
        if (pin != own->pins[0] && pin != own->pins[1])
            continue;
        const double level = level_of(own, pin == own->pins[1]);
        const double cycles = own->shift < 0 ? 0.0 : (double)((uint64_t)period(own) << own->shift);
        if (pin == pvemu_board.pwm_pin && level > 0.0 && level < 1.0 &&
            cycles * LEAST_AVERAGED_HZ > pvemu_board.clock_hz && own->position <= own->top &&
            chip->cycle > pvemu_board.clock_hz / 2)
            board_note("slow PWM",
                       "The PWM runs at only %.4g Hz. The converter is averaged, so it hides the "
                       "large ripple of that.",
                       pvemu_board.clock_hz / cycles);
        return level;
    }
    return BOARD_UNDRIVEN;
}
