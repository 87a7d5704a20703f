/* Arduino's text: String, Print and Stream. */
#include "Arduino.h"
#ifndef Print_h
#define Print_h

#define DEC 10
#define HEX 16
#define OCT 8
#define BIN 2

class __FlashStringHelper;
#define F(text) (reinterpret_cast<const __FlashStringHelper *>(text))

class String {
public:
    String(const char *text = "") { add(text, strlen(text)); }
    String(const __FlashStringHelper *text) : String(reinterpret_cast<const char *>(text)) {}
    String(const String &other) : String(other.own) {}
    String(char character) { add(&character, 1); }
    String(unsigned char value, int base = DEC) : String((unsigned long)value, base) {}
    String(int value, int base = DEC) : String((long)value, base) {}
    String(unsigned value, int base = DEC) : String((unsigned long)value, base) {}
    String(long value, int base = DEC);
    String(unsigned long value, int base = DEC);
    String(double value, int decimals = 2);
    ~String() { free(own); }

    String &operator=(const String &other);
    String &operator+=(const String &other) { return add(String(other).own, other.size); }
    friend String operator+(String left, const String &right) { return left += right; }
    bool concat(const String &other) { return *this += other, true; }
    int compareTo(const String &other) const { return strcmp(own, other.own); }
    bool equals(const String &other) const { return !compareTo(other); }
    bool equalsIgnoreCase(String other) const
    {
        String copy(*this);
        return copy.toLowerCase(), other.toLowerCase(), copy == other;
    }
    bool operator==(const String &other) const { return equals(other); }
    bool operator!=(const String &other) const { return !equals(other); }
    bool operator<(const String &other) const { return compareTo(other) < 0; }
    bool operator>(const String &other) const { return other < *this; }
    bool operator<=(const String &other) const { return !(other < *this); }
    bool operator>=(const String &other) const { return !(*this < other); }
    bool startsWith(const String &part, unsigned at = 0) const
    {
        return at <= size && !strncmp(own + at, part.own, part.size);
    }
    bool endsWith(const String &part) const { return startsWith(part, length() - part.length()); }
    char operator[](unsigned place) const { return place < size ? own[place] : 0; }
    char charAt(unsigned place) const { return (*this)[place]; }
    void setCharAt(unsigned place, char character)
    {
        if (place < size)
            own[place] = character;
    }
    const char *c_str() const { return own; }
    unsigned length() const { return (unsigned)size; }
    bool reserve(unsigned) { return true; }
    long toInt() const { return atol(own); }
    float toFloat() const { return (float)atof(own); }
    int indexOf(const String &part, unsigned from = 0) const;
    int lastIndexOf(const String &part, unsigned from = ~0u) const;
    void replace(const String &part, const String &other);
    String substring(unsigned from, unsigned to = ~0u) const;
    void toCharArray(char *text, unsigned room) const { snprintf(text, room, "%s", own); }
    void remove(unsigned from, unsigned count = 1u << 30)
    {
        *this = substring(0, from) + substring(from + count);
    }
    void trim();
    void toUpperCase()
    {
        for (char *each = own; *each; each++)
            *each = (char)toupper(*each);
    }
    void toLowerCase()
    {
        for (char *each = own; *each; each++)
            *each = (char)tolower(*each);
    }

private:
    String &add(const char *text, size_t length);
    char *own = nullptr;
    size_t size = 0;
};

class Print {
public:
    virtual size_t write(uint8_t character) = 0;
    virtual size_t write(const uint8_t *bytes, size_t count);
    virtual void flush() {}
    size_t write(const char *text) { return write(text, strlen(text)); }
    size_t write(const char *text, size_t count) { return write((const uint8_t *)text, count); }
    size_t write(int value) { return write((uint8_t)value); }
    int availableForWrite() { return 63; }

    size_t print(const String &text) { return write(text.c_str()); }
    size_t print(const char *text) { return write(text); }
    size_t print(char character) { return write((uint8_t)character); }
    size_t print(int value, int base = DEC) { return print((long)value, base); }
    size_t print(unsigned value, int base = DEC) { return print((unsigned long)value, base); }
    size_t print(long value, int base = DEC) { return print(String(value, base)); }
    size_t print(unsigned long value, int base = DEC) { return print(String(value, base)); }
    size_t print(long long value, int base = DEC) { return print((long)value, base); }
    size_t print(unsigned long long value, int base = DEC)
    {
        return print((unsigned long)value, base);
    }
    size_t print(double value, int decimals = 2) { return print(String(value, decimals)); }
    size_t println() { return write("\r\n"); }
    template <class... Parts> size_t println(const Parts &...parts)
    {
        const size_t count = print(parts...);
        return count + println();
    }
    size_t printf(const char *format, ...);

protected:
    ~Print() = default;
};

/* Nothing is ever received, so each read ends with its timeout. */
class Stream : public Print {
public:
    virtual int available() { return yield(), 0; }
    virtual int read() { return yield(), -1; }
    virtual int peek() { return -1; }
    void setTimeout(unsigned long milliseconds) { timeout_ms = milliseconds; }
    String readString() { return delay(timeout_ms), String(); }
    String readStringUntil(char) { return readString(); }
    size_t readBytes(void *, size_t) { return readString().length(); }
    size_t readBytesUntil(char, void *, size_t) { return readString().length(); }
    long parseInt() { return readString().toInt(); }
    float parseFloat() { return readString().toFloat(); }

protected:
    ~Stream() = default;

private:
    unsigned long timeout_ms = 1000;
};

#endif
