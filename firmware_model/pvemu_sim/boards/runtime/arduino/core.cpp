/* Arduino's pins, time and buses, on the board. Each takes about as long as on an Uno at 16 MHz. */
#include "board.h"

#include "Arduino.h"
#include "EEPROM.h"
#include "Wire.h"

namespace {

const double CALL_S = 4e-6, EEPROM_WRITE_S = 3.4e-3;
const int SERIAL_BUFFER = 64, PINS = 256, CHANNELS = 16;

struct {
    uint8_t mode, channel; /* the second counts from 1 */
    uint8_t bits;          /* where ledcAttach has given the pin a channel of its own */
    double level;
} pins[PINS];
uint8_t channel_bits[CHANNELS];
int read_bits, write_bits = 8;
double reference_v, watchdog_s, watchdog_due_s;
uint32_t seed = 1;

void spend(double seconds)
{
    const bool bites = watchdog_s > 0 && board_now_s + seconds > watchdog_due_s;
    board_run_to(bites ? watchdog_due_s : board_now_s + seconds);
    if (bites)
        board_fail("its watchdog reset it");
}

void set_pin(uint8_t pin, uint8_t mode, double level)
{
    pins[pin].mode = mode;
    pins[pin].level = level;
    spend(CALL_S);
    board_set_pin(pin, mode == OUTPUT ? level : BOARD_UNDRIVEN);
}

void set_ledc(uint8_t pin, uint32_t duty, int bits)
{
    const double steps = (double)(1ul << bits);
    set_pin(pin, OUTPUT, duty >= steps - 1 ? 1.0 : duty / steps);
}

void note_input(uint8_t pin)
{
    char kind[24];
    snprintf(kind, sizeof kind, "digital pin %d", pin);
    board_note(
        kind,
        "The firmware read the %s. The board does not drive it, so only a pull-up makes it high.",
        kind);
}

} // namespace

unsigned long millis() { return spend(CALL_S), (unsigned long)(1e3 * board_now_s); }
unsigned long micros() { return spend(CALL_S), (unsigned long)(1e6 * board_now_s); }
void delay(unsigned long milliseconds) { spend(CALL_S + 1e-3 * (uint32_t)milliseconds); }
void delayMicroseconds(unsigned int microseconds) { _delay_us(microseconds); }
void _delay_ms(double milliseconds) { _delay_us(1e3 * milliseconds); }
void _delay_us(double microseconds) { spend(1e-6 * max(microseconds, 1)); }
void yield() { spend(CALL_S); }
void wdt_enable(int timeout) { watchdog_s = 0.016 * (1 << (timeout & 15)), wdt_reset(); }
void wdt_disable() { watchdog_s = 0; }
void wdt_reset() { watchdog_due_s = board_now_s + watchdog_s, yield(); }

void pinMode(uint8_t pin, uint8_t mode)
{
    set_pin(pin, mode, mode == OUTPUT ? pins[pin].level : mode == INPUT_PULLUP);
}

void digitalWrite(uint8_t pin, uint8_t level) { set_pin(pin, pins[pin].mode, level != LOW); }

int digitalRead(uint8_t pin)
{
    spend(CALL_S);
    if (const board_input *input = board_find(&pvemu_board.analog, pin))
        return board_sync(), board_volts(input) > pvemu_board.reference_v / 2;
    if (pins[pin].mode != OUTPUT)
        note_input(pin);
    return pins[pin].level > 0.5;
}

void attachInterrupt(uint8_t pin, void (*)(void), int) { note_input(pin); }
void detachInterrupt(uint8_t) {}
void shiftOut(uint8_t, uint8_t, uint8_t, uint8_t) { spend(24 * CALL_S); }
void tone(uint8_t, unsigned int, unsigned long) { yield(); }
void noTone(uint8_t) { yield(); }

unsigned long pulseIn(uint8_t pin, uint8_t, unsigned long timeout_us)
{
    note_input(pin);
    return _delay_us((double)timeout_us), 0;
}

static int convert(uint8_t pin, int bits)
{
    const int own = pvemu_board.is_avr && pin < 8 ? A0 + pin : pin;
    const int counts =
        board_convert(own, reference_v > 0 ? reference_v : pvemu_board.reference_v, bits);
    spend(pvemu_board.is_avr ? 112e-6 : 50e-6);
    return counts;
}

int analogRead(uint8_t pin)
{
    return convert(pin, read_bits ? read_bits : pvemu_board.is_avr ? 10 : 12);
}
uint32_t analogReadMilliVolts(uint8_t pin)
{
    return (uint32_t)(convert(pin, 12) * pvemu_board.reference_v / 4.096);
}
void analogReference(uint8_t which) { reference_v = which == INTERNAL ? 1.1 : 0.0; }
void analogReadResolution(int bits) { read_bits = constrain(bits, 1, 24); }
void analogWriteResolution(int bits) { write_bits = constrain(bits, 1, 24); }

void analogWrite(uint8_t pin, int value)
{
    const int top = (1 << write_bits) - 1, own = value & top;
    const bool is_fast = pin == 5 || pin == 6,
               has_timer = is_fast || pin == 3 || (pin >= 9 && pin <= 11);
    double level = (double)own / top;
    if (pvemu_board.is_avr && !has_timer)
        level = value > top / 2;
    else if (pvemu_board.is_avr && is_fast && value)
        level = (own + 1.0) / (top + 1.0);
    set_pin(pin, OUTPUT, level);
}

uint32_t ledcSetup(uint8_t channel, double frequency_hz, uint8_t bits)
{
    channel_bits[channel % CHANNELS] = bits;
    return (uint32_t)frequency_hz;
}

void ledcAttachPin(uint8_t pin, uint8_t channel)
{
    pins[pin].channel = (uint8_t)(channel % CHANNELS + 1);
    set_pin(pin, OUTPUT, 0.0);
}

bool ledcAttach(uint8_t pin, uint32_t, uint8_t bits)
{
    pins[pin].bits = bits;
    return set_pin(pin, OUTPUT, 0.0), true;
}

bool ledcWrite(uint8_t channel_or_pin, uint32_t duty)
{
    if (pins[channel_or_pin].bits)
        return set_ledc(channel_or_pin, duty, pins[channel_or_pin].bits & 31), true;
    for (int pin = 0; pin < 64; pin++)
        if (pins[pin].channel == channel_or_pin + 1)
            set_ledc((uint8_t)pin, duty, channel_bits[channel_or_pin] & 31);
    return yield(), true;
}

long map(long x, long from_low, long from_high, long to_low, long to_high)
{
    return (x - from_low) * (to_high - to_low) / (from_high - from_low) + to_low;
}

/* The generator of Park and Miller (1988), as avr-libc has it. */
long random(long above)
{
    seed = (uint32_t)(seed * 16807ull % 2147483647u);
    return above > 0 ? (long)seed % above : 0;
}

long random(long least, long above) { return least + random(above - least); }
void randomSeed(unsigned long value)
{
    seed = value % 2147483647u ? (uint32_t)(value % 2147483647u) : seed;
}

HardwareSerial Serial;

size_t HardwareSerial::write(uint8_t character)
{
    spend(CALL_S + max(0.0, idle_s - board_now_s - SERIAL_BUFFER * byte_s));
    idle_s = max(idle_s, board_now_s) + byte_s;
    board_print(character);
    return 1;
}

void HardwareSerial::flush() { spend(max(CALL_S, idle_s - board_now_s)); }

TwoWire Wire;

void TwoWire::take_bits(int count) { spend(2 * CALL_S + (double)count / clock_hz); }

uint8_t TwoWire::endTransmission(bool)
{
    take_bits(11);
    if (!board_i2c_address((uint8_t)(wanted << 1)))
        return 2;
    for (int k = 0; k < sent_count; k++)
        take_bits(9), board_i2c_write(sent[k]);
    return sent_count = 0;
}

uint8_t TwoWire::requestFrom(int address, int count, int)
{
    take_bits(11);
    received_count = read_count = 0;
    if (board_i2c_address((uint8_t)(address << 1 | 1)))
        while (received_count < min(count, (int)sizeof received))
            take_bits(9), received[received_count++] = board_i2c_read();
    return received_count;
}

EEPROMClass EEPROM;

uint16_t EEPROMClass::length() { return pvemu_board.is_avr ? 1024 : BOARD_EEPROM_BYTES; }
uint8_t &EEPROMClass::operator[](int address) { return board_eeprom()[address & (length() - 1)]; }

void EEPROMClass::write(int address, uint8_t value)
{
    (*this)[address] = value;
    spend(pvemu_board.is_avr ? EEPROM_WRITE_S : CALL_S);
}

PVEMU_MAIN(sketch)
{
    (void)in, (void)out;
    board_begin();
    setup();
    for (;;) {
        loop();
        yield();
    }
}
