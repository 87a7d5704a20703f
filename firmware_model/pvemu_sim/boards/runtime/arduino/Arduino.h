/* A small Arduino interface, with which pvemu builds a sketch for this computer. */
#ifndef Arduino_h
#define Arduino_h

#include <ctype.h>
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The computer's C library has these names, and a microcontroller's leaves them to the sketch. */
#define index pvemu_index
#define gamma pvemu_gamma
#define remainder pvemu_remainder
#define finite pvemu_finite
#define select pvemu_select
#define j0 pvemu_j0
#define j1 pvemu_j1
#define y0 pvemu_y0
#define y1 pvemu_y1
#define jn pvemu_jn
#define yn pvemu_yn
#define random pvemu_random

typedef uint8_t byte;
typedef uint16_t word;
typedef bool boolean;

#define LOW 0
#define HIGH 1
#define INPUT 0
#define OUTPUT 1
#define INPUT_PULLUP 2
#define INPUT_PULLDOWN 3
#define EXTERNAL 0
#define DEFAULT 1
#define INTERNAL 3
#define CHANGE 1
#define FALLING 2
#define RISING 3
#define LSBFIRST 0
#define MSBFIRST 1
#define LED_BUILTIN 13
#ifdef ESP32
enum { A0 = 36, A3 = 39, A4 = 32, A5 = 33, A6 = 34, A7 = 35, SDA = 21, SCL = 22 };
#define IRAM_ATTR
#else
enum { A0 = 14, A1, A2, A3, A4, A5, A6, A7, SDA = A4, SCL = A5 };
#endif

#define PI 3.1415926535897932384626433832795
#define HALF_PI (PI / 2)
#define TWO_PI (PI * 2)
#define DEG_TO_RAD (PI / 180)
#define RAD_TO_DEG (180 / PI)
#define radians(degrees) ((degrees) * DEG_TO_RAD)
#define degrees(radians) ((radians) * RAD_TO_DEG)
#define constrain(x, low, high) ((x) < (low) ? (low) : (x) > (high) ? (high) : (x))
#define sq(x) ((x) * (x))
#define bit(number) (1UL << (number))
#define _BV(number) (1 << (number))
#define bitRead(value, number) (((value) >> (number)) & 1)
#define bitSet(value, number) ((value) |= bit(number))
#define bitClear(value, number) ((value) &= ~bit(number))
#define bitToggle(value, number) ((value) ^= bit(number))
#define bitWrite(value, number, is_set) ((is_set) ? bitSet(value, number) : bitClear(value, number))
#define lowByte(value) ((uint8_t)(value))
#define highByte(value) ((uint8_t)((value) >> 8))
#define word(high, low) ((uint16_t)((high) << 8 | (low)))
#define isAlpha isalpha
#define isAlphaNumeric isalnum
#define isDigit isdigit
#define isHexadecimalDigit isxdigit
#define isPrintable isprint
#define isSpace isspace
#define isWhitespace isblank
#define digitalPinToInterrupt(pin) (pin)
#define interrupts() ((void)0)
#define noInterrupts() ((void)0)
#define sei() ((void)0)
#define cli() ((void)0)

#define PROGMEM
#define PGM_P const char *
#define PSTR(text) (text)
#define pgm_read_byte(address) (*(const uint8_t *)(address))
#define pgm_read_word(address) (*(const uint16_t *)(address))
#define pgm_read_dword(address) (*(const uint32_t *)(address))
#define pgm_read_float(address) (*(const float *)(address))
#define pgm_read_byte_near pgm_read_byte
#define pgm_read_word_near pgm_read_word
#define memcpy_P memcpy
#define strcpy_P strcpy
#define strlen_P strlen
#define sprintf_P sprintf
#define snprintf_P snprintf

enum {
    WDTO_15MS,
    WDTO_30MS,
    WDTO_60MS,
    WDTO_120MS,
    WDTO_250MS,
    WDTO_500MS,
    WDTO_1S,
    WDTO_2S,
    WDTO_4S,
    WDTO_8S
};

#ifdef __cplusplus
extern "C" {
#endif

unsigned long millis(void);
unsigned long micros(void);
void delay(unsigned long milliseconds);
void delayMicroseconds(unsigned int microseconds);
void _delay_ms(double milliseconds);
void _delay_us(double microseconds);
void yield(void);
void wdt_enable(int timeout);
void wdt_disable(void);
void wdt_reset(void);

void pinMode(uint8_t pin, uint8_t mode);
void digitalWrite(uint8_t pin, uint8_t level);
int digitalRead(uint8_t pin);
void attachInterrupt(uint8_t pin, void (*handler)(void), int edge);
void detachInterrupt(uint8_t pin);
void shiftOut(uint8_t data_pin, uint8_t clock_pin, uint8_t order, uint8_t value);

int analogRead(uint8_t pin);
uint32_t analogReadMilliVolts(uint8_t pin);
void analogReference(uint8_t which);
void analogReadResolution(int bits);
void analogWrite(uint8_t pin, int value);
void analogWriteResolution(int bits);

uint32_t ledcSetup(uint8_t channel, double frequency_hz, uint8_t bits);
void ledcAttachPin(uint8_t pin, uint8_t channel);
bool ledcAttach(uint8_t pin, uint32_t frequency_hz, uint8_t bits);
bool ledcWrite(uint8_t channel_or_pin, uint32_t duty);

char *dtostrf(double value, signed char width, unsigned char decimals, char *text);
char *ltoa(long value, char *text, int base);
char *itoa(int value, char *text, int base);

#ifdef __cplusplus
}

void setup();
void loop();
long map(long x, long from_low, long from_high, long to_low, long to_high);
long random(long above);
long random(long least, long above);
void randomSeed(unsigned long seed);
void tone(uint8_t pin, unsigned int frequency_hz, unsigned long milliseconds = 0);
void noTone(uint8_t pin);
unsigned long pulseIn(uint8_t pin, uint8_t level, unsigned long timeout_us = 1000000);

#include "Print.h"

class HardwareSerial : public Stream {
public:
    void begin(unsigned long baud, int = 0, int = 0, int = 0)
    {
        byte_s = baud ? 10.0 / (double)baud : 0;
    }
    void end() { byte_s = 0; }
    void flush() override;
    size_t write(uint8_t character) override;
    using Print::write;
    explicit operator bool() const { return true; }

private:
    double byte_s = 0, idle_s = 0;
};

extern HardwareSerial Serial;
#endif

/* The AVR's core has macros, which leave these names free. The ESP32's has the C++ library. */
#if defined(ESP32) && defined(__cplusplus)
template <class A, class B> inline auto min(A a, B b) -> decltype(a + b) { return b < a ? b : a; }
template <class A, class B> inline auto max(A a, B b) -> decltype(a + b) { return a < b ? b : a; }
#else
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))
#define abs(x) ((x) > 0 ? (x) : -(x))
#endif

#endif
