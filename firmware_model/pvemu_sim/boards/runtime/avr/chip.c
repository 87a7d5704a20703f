/* Running the flashed file, and finding out when it has crashed or hung. */
#include "chip.h"

#include <simavr/avr_eeprom.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_core.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "stall.h"

enum { PINB = 0x23, PINC = 0x26, PIND = 0x29, SMCR = 0x53, TIMSK0 = 0x6e, RAM_START = 0x100 };
enum { UCSR0A = 0xc0, UCSR0C = 0xc2, UBRR0L = 0xc4, UBRR0H, DOUBLE_SPEED = 2 };
enum { SLEEP_IDLE, SLEEP_FOR_ADC };
enum { JUMP_TO_ITSELF = 0xcfff, CLI = 0x94f8 };
#define BUSY_LOOKS 10 /* in which it has used the board, after which it counts as working */
#define EEPROM_BYTES 1024
#define ADDRESS_SPACE 0x20000 /* simavr reports a stray access, but then makes it */

avr_t *chip;
static uint64_t dues[DUES], next_due;
static uint32_t last_pc;
static stall main_loop;
static const char *complaint;
static uint8_t *eeprom;
static int has_met_board, busy_looks, had_interrupts;

static struct {
    avr_io_read_t read;
    avr_io_write_t write;
    void *reader, *writer;
} own_ports[PIND + 3];

static double now_s(void) { return (double)chip->cycle / pvemu_board.clock_hz; }

void chip_schedule(int which, uint64_t cycle)
{
    dues[which] = cycle;
    next_due = NEVER;
    for (int k = 0; k < DUES; k++)
        next_due = dues[k] < next_due ? dues[k] : next_due;
}

void chip_take_over(int address, avr_io_read_t read, avr_io_write_t write, void *owner)
{
    const int index = AVR_DATA_TO_IO(address);
    chip->io[index].r.c = read;
    chip->io[index].w.c = write;
    chip->io[index].r.param = chip->io[index].w.param = owner;
}

avr_int_vector_t *chip_vector(int number)
{
    for (int k = 0; k < chip->interrupts.vector_count; k++)
        if (chip->interrupts.vector[k]->vector == number)
            return chip->interrupts.vector[k];
    return NULL;
}

void chip_meets_board(void)
{
    has_met_board = 1;
    board_run_to(main_loop.since_s = now_s());
}

static unsigned opcode_at(uint32_t address)
{
    return (unsigned)(chip->flash[address + 1] << 8 | chip->flash[address]);
}

static int changes_one_bit(void) { return (opcode_at(last_pc) & 0xfd00) == 0x9800; }

uint8_t chip_written_ones(uint8_t value)
{
    return changes_one_bit() ? value & (uint8_t)(1 << (opcode_at(last_pc) & 7)) : value;
}

/* simavr 1.6 takes some ADIW and SBIW for instructions of two words, and skips one word too many.
 * The compiler uses that for a signed division by 16. */
static void mend_skip(void)
{
    const unsigned own = opcode_at(last_pc);
    const int is_skip =
        (own & 0xfc00) == 0x1000 || (own & 0xfc08) == 0xfc00 || (own & 0xfd00) == 0x9900;
    if (is_skip && (opcode_at(last_pc + 2) & 0xfe00) == 0x9600)
        chip->pc -= 2, chip->cycle--;
}

static void fail(const char *what, uint32_t address)
{
    const chip_function *function = chip_functions;
    while (function->name && address - function->address >= function->size)
        function++;
    chip_meets_board();
    board_fail("%s at address 0x%04X%s%s", what, (unsigned)address, function->name ? ", in " : "",
               function->name ? function->name : "");
}

static double level_of(int pin)
{
    const int port = pin < 8 ? PIND : pin < 14 ? PINB : PINC;
    const int bit = 1 << (pin < 8 ? pin : pin < 14 ? pin - 8 : pin - 14);
    if (!(chip->data[port + 1] & bit))
        return BOARD_UNDRIVEN;
    const double level = timers_level(pin);
    return level >= 0.0 ? level : chip->data[port + 2] & bit ? 1.0 : 0.0;
}

void chip_update_pins(void)
{
    const int pins[] = {pvemu_board.pwm_pin, pvemu_board.enable_pin, 3, 5, 6, 9, 10, 11};
    chip_meets_board();
    for (size_t k = 0; k < sizeof pins / sizeof *pins; k++)
        if (pins[k] >= 0)
            board_set_pin(pins[k], level_of(pins[k]));
}

static void write_port(avr_t *avr, avr_io_addr_t address, uint8_t value, void *owner)
{
    (void)owner;
    value = (address - PINB) % 3 ? value : chip_written_ones(value);
    own_ports[address].write(avr, address, value, own_ports[address].writer);
    chip_update_pins();
}

static uint8_t read_pins(avr_t *avr, avr_io_addr_t address, void *owner)
{
    const char *pins = address == PIND ? "0 to 7" : address == PINB ? "8 to 13" : "A0 to A5";
    (void)owner;
    if (!changes_one_bit())
        board_note(pins,
                   "The firmware read a digital input among the pins %s. The board drives none, so "
                   "only a pull-up makes it high.",
                   pins);
    return own_ports[address].read(avr, address, own_ports[address].reader);
}

static void watch_ports(void)
{
    for (int address = PINB; address < PIND + 3; address++) {
        const int index = AVR_DATA_TO_IO(address);
        own_ports[address].read = chip->io[index].r.c,
        own_ports[address].reader = chip->io[index].r.param;
        own_ports[address].write = chip->io[index].w.c,
        own_ports[address].writer = chip->io[index].w.param;
        chip_take_over(address, (address - PINB) % 3 ? NULL : read_pins, write_port, NULL);
    }
}

static void on_serial(avr_irq_t *irq, uint32_t value, void *owner)
{
    /* simavr counts a parity bit even where there is none. */
    const unsigned format = chip->data[UCSR0C],
                   divider = (unsigned)(chip->data[UBRR0H] << 8 | chip->data[UBRR0L]) + 1;
    const unsigned bits = 7 + (format >> 1 & 3) + (format >> 3 & 1) + (format >> 5 & 1);
    ((avr_uart_t *)owner)->cycles_per_byte =
        bits * divider * (chip->data[UCSR0A] & DOUBLE_SPEED ? 8 : 16);
    (void)irq;
    board_run_to(main_loop.since_s = now_s());
    board_print((uint8_t)value);
}

static void on_message(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr, (void)arguments;
    if (level == LOG_ERROR && strstr(format, "Invalid") && !complaint) {
        complaint = strstr(format, "Opcode") ? "it crashed on an instruction that does not exist"
                                             : "it crashed on a use of memory that does not exist";
        next_due = 0;
    }
}

static uint8_t *widened(uint8_t *memory, size_t bytes)
{
    uint8_t *wide = calloc(1, ADDRESS_SPACE);
    memcpy(wide, memory, bytes);
    free(memory);
    return wide;
}

static void begin(void)
{
    uint32_t flags = 0; /* so that the UART neither prints nor sleeps */
    avr_global_logger_set(on_message);
    chip = avr_make_mcu_by_name("atmega328p");
    avr_init(chip);
    chip->frequency = (uint32_t)pvemu_board.clock_hz;
    chip->data = widened(chip->data, chip->ramend + 1u);
    chip->flash = widened(chip->flash, chip->flashend + 1u);
    memcpy(chip->flash, chip_flash, chip_flash_bytes);
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    for (avr_io_t *part = chip->io_port; part; part = part->next)
        if (!strcmp(part->kind, "uart"))
            avr_irq_register_notify(part->irq + UART_IRQ_OUTPUT, on_serial, part);

    const board_state *state = pvemu_the_host->board;
    if (!state->has_eeprom)
        memcpy(board_eeprom(), chip_eeprom, chip_eeprom_bytes);
    avr_eeprom_desc_t own = {.size = EEPROM_BYTES};
    avr_ioctl(chip, AVR_IOCTL_EEPROM_GET, &own);
    eeprom = memcpy(own.ee, board_eeprom(), EEPROM_BYTES);

    for (int k = 0; k < DUES; k++)
        chip_schedule(k, k == DUE_LOOK ? 0 : NEVER);
    watch_ports();
    timers_begin();
    adc_begin();
    twi_begin();
    board_begin();
}

/* After a reset, this library is loaded afresh. */
__attribute__((destructor)) static void end(void)
{
    if (chip) {
        avr_terminate(chip);
        free(chip);
    }
}

/* Firmware that only sets a duty and then idles has not hung, unless it has stopped a sketch. */
static void judge_stall(const board_state *state, int is_interrupted)
{
    const int has_stopped =
        opcode_at(chip->pc) == JUMP_TO_ITSELF && (!state->has_driven_pwm || chip->data[TIMSK0] & 1);
    /* A look that falls into a short interrupt would give the wrong address. */
    if (is_interrupted && now_s() - main_loop.since_s < state->hang_s + 0.1)
        return;
    if (busy_looks == BUSY_LOOKS || has_stopped)
        fail("it hung: it did nothing new for tracker_timeout_s, in a loop", chip->pc);
    board_note("idle",
               "The firmware has done nothing new since %.4g s after its start, in a loop at "
               "address 0x%04X.",
               main_loop.since_s, (unsigned)chip->pc);
}

/* A loop that waits for the clock, or counts, keeps showing new values in its registers. */
static void look(void)
{
    const board_state *state = pvemu_the_host->board;
    uint64_t registers = 1;
    for (int k = 0; k < 32; k++)
        registers = registers * 0x100000001b3u + chip->data[k];
    const int is_interrupted = chip->interrupts.running_ptr > 0;
    busy_looks += has_met_board && busy_looks < BUSY_LOOKS;
    has_met_board = 0;
    if (chip->state == cpu_Sleeping)
        main_loop.since_s = now_s();
    else if (stall_look(&main_loop, is_interrupted ? 1 : registers, now_s()) > state->hang_s)
        judge_stall(state, is_interrupted);
    if ((chip->data[R_SPH] << 8 | chip->data[R_SPL]) < RAM_START)
        fail("its stack overflowed", last_pc);
    memcpy(board_eeprom(), eeprom, EEPROM_BYTES);
    board_run_to(now_s());
    /* An odd number of cycles keeps the looks from falling on one point of a loop. */
    chip_schedule(DUE_LOOK,
                  chip->cycle + (uint64_t)(BOARD_AHEAD_S / 2 * pvemu_board.clock_hz) + 37);
}

static uint64_t next_event(void)
{
    const avr_cycle_timer_slot_p first = chip->cycle_timers.timer;
    return first && first->when < next_due ? first->when : next_due;
}

static void sleep_on(void)
{
    const int mode = chip->data[SMCR] >> 1 & 7;
    static int is_halted;
    if (chip->state == cpu_Sleeping && !(chip->data[SMCR] & 1))
        chip->state = cpu_Running;
    if (chip->state == cpu_Sleeping && !chip->sreg[S_I])
        fail("it hung: it went to sleep with its interrupts off", last_pc);
    if (is_halted != (chip->state == cpu_Sleeping && mode != SLEEP_IDLE)) {
        timers_update(is_halted = !is_halted);
        if (is_halted && mode == SLEEP_FOR_ADC)
            adc_start();
    }
    if (chip->state == cpu_Sleeping && next_event() > chip->cycle)
        chip->cycle = next_event();
}

static void check(avr_run_t usual_run)
{
    if (complaint || chip->state == cpu_Crashed)
        fail(complaint ? complaint : "it crashed", last_pc);
    if (chip->run != usual_run)
        fail("its watchdog reset it", chip->pc);
    if (chip->pc == 0 && chip->interrupts.running_ptr) {
        char what[80];
        const int number = chip->interrupts.running[chip->interrupts.running_ptr - 1]->vector;
        snprintf(what, sizeof what, "it reset itself in interrupt %d, which may have no handler,",
                 number);
        fail(what, last_pc);
    }
    if (chip->pc == 0 || chip->pc >= chip_flash_bytes)
        fail(chip->pc ? "it crashed with a jump out of its program"
                      : "it reset itself with a jump to 0",
             last_pc);
    had_interrupts |= chip->sreg[S_I];
    if (opcode_at(chip->pc) == JUMP_TO_ITSELF && !chip->sreg[S_I] &&
        (had_interrupts || opcode_at(chip->pc - 2) == CLI))
        fail("it hung: it has stopped with its interrupts off", chip->pc);
}

PVEMU_MAIN(chip)
{
    (void)in, (void)out;
    begin();
    avr_t *const avr = chip;
    const avr_run_t usual_run = avr->run;
    const uint32_t last_address = chip_flash_bytes - 1;
    for (;;) {
        while (avr->state == cpu_Running) {
            last_pc = avr->pc;
            avr->pc = avr_run_one(avr);
            if (avr->pc == last_pc + 6)
                mend_skip();
            if (avr->cycle >= next_event() || avr->interrupt_state || avr->pc - 1 >= last_address)
                break;
        }
        avr_cycle_timer_process(avr);
        check(usual_run);
        for (int k = DUE_TIMER0; k <= DUE_TIMER2; k++)
            if (dues[k] <= avr->cycle)
                timers_on_due(k - DUE_TIMER0);
        if (dues[DUE_ADC] <= avr->cycle)
            adc_on_due();
        if (dues[DUE_TWI] <= avr->cycle)
            twi_on_due();
        if (dues[DUE_LOOK] <= avr->cycle)
            look();
        sleep_on();
        if (avr->interrupt_state)
            avr_service_interrupts(avr);
    }
}
