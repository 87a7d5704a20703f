/* Arduino's I2C master, on the parts of the board. */
#ifndef TwoWire_h
#define TwoWire_h

#include "Arduino.h"

#define BUFFER_LENGTH 32

class TwoWire : public Stream {
public:
    bool begin(int = 0, int = 0, uint32_t frequency_hz = 0) { return setClock(frequency_hz), true; }
    void end() {}
    void setClock(uint32_t frequency_hz) { clock_hz = frequency_hz ? frequency_hz : clock_hz; }
    void setWireTimeout(uint32_t = 0, bool = false) {}
    void beginTransmission(int address) { wanted = (uint8_t)address, sent_count = 0; }
    uint8_t endTransmission(bool = true);
    uint8_t requestFrom(int address, int count, int = true);
    size_t write(uint8_t data) override
    {
        return sent_count < sizeof sent ? (sent[sent_count++] = data, 1) : 0;
    }
    size_t write(unsigned data) { return write((uint8_t)data); }
    size_t write(long data) { return write((uint8_t)data); }
    size_t write(unsigned long data) { return write((uint8_t)data); }
    using Print::write;
    int available() override { return yield(), received_count - read_count; }
    int peek() override { return read_count < received_count ? received[read_count] : -1; }
    int read() override { return read_count < received_count ? received[read_count++] : -1; }

private:
    void take_bits(int count);
    uint32_t clock_hz = 100000;
#ifdef ESP32
    uint8_t sent[128] = {}, received[128] = {};
#else
    uint8_t sent[BUFFER_LENGTH] = {}, received[BUFFER_LENGTH] = {};
#endif
    uint8_t wanted = 0, sent_count = 0, received_count = 0, read_count = 0;
};

extern TwoWire Wire;

#endif
