/* Arduino's EEPROM. It starts erased, and outlives a reset. */
#ifndef EEPROM_h
#define EEPROM_h

#include "Arduino.h"

class EEPROMClass {
public:
    bool begin(size_t = 0) { return true; }
    bool commit() { return true; }
    void end() {}
    uint16_t length();
    uint8_t &operator[](int address);
    uint8_t read(int address) { return (*this)[address]; }
    void write(int address, uint8_t value);
    void update(int address, uint8_t value)
    {
        if (read(address) != value)
            write(address, value);
    }
    template <class T> T &get(int address, T &value)
    {
        for (size_t k = 0; k < sizeof value; k++)
            ((uint8_t *)&value)[k] = read(address + (int)k);
        return value;
    }
    template <class T> const T &put(int address, const T &value)
    {
        for (size_t k = 0; k < sizeof value; k++)
            update(address + (int)k, ((const uint8_t *)&value)[k]);
        return value;
    }
};

extern EEPROMClass EEPROM;

#endif
