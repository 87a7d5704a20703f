/* Numbers as text, and the longer methods of String and Print. */
#include <stdarg.h>

#include "Arduino.h"

static char *digits_of(unsigned long value, char *text, int base)
{
    const unsigned long radix = base < 2 || base > 36 ? 10ul : (unsigned long)base;
    if (value >= radix)
        text = digits_of(value / radix, text, base);
    text[0] = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"[value % radix];
    text[1] = 0;
    return text + 1;
}

char *ltoa(long value, char *text, int base)
{
    const bool has_sign = value < 0 && base == DEC;
    text[0] = '-';
    digits_of(has_sign    ? 0ul - (unsigned long)value
              : value < 0 ? (uint32_t)value
                          : (unsigned long)value,
              text + has_sign, base);
    return text;
}

char *itoa(int value, char *text, int base) { return ltoa(value, text, base); }

char *dtostrf(double value, signed char width, unsigned char decimals, char *text)
{
    char own[600];
    snprintf(own, sizeof own, "%*.*f", width, decimals, value);
    return strcpy(text, own);
}

String::String(long value, int base)
{
    char text[72];
    add(text, strlen(ltoa(value, text, base)));
}

String::String(unsigned long value, int base)
{
    char text[72];
    add(text, (size_t)(digits_of(value, text, base) - text));
}

String::String(double value, int decimals)
{
    char text[600];
    add(text, strlen(dtostrf(value, 0, (unsigned char)decimals, text)));
}

String &String::add(const char *text, size_t length)
{
    own = (char *)realloc(own, size + length + 1);
    memcpy(own + size, text, length);
    own[size += length] = 0;
    return *this;
}

String &String::operator=(const String &other)
{
    const String copy(other);
    size = 0;
    return add(copy.own, copy.size);
}

int String::lastIndexOf(const String &part, unsigned from) const
{
    int at = (int)min(from, length());
    while (at >= 0 && !startsWith(part, (unsigned)at))
        at--;
    return at;
}

void String::replace(const String &part, const String &other)
{
    for (int at = 0; part.size && (at = indexOf(part, at)) >= 0; at += other.length())
        *this = substring(0, at) + other + substring(at + part.length());
}

int String::indexOf(const String &part, unsigned from) const
{
    const char *found = from <= size ? strstr(own + from, part.own) : nullptr;
    return found ? (int)(found - own) : -1;
}

String String::substring(unsigned from, unsigned to) const
{
    const size_t end = min(size, (size_t)to), start = min(end, (size_t)from);
    return String().add(own + start, end - start);
}

void String::trim()
{
    unsigned start = 0, end = length();
    while (start < end && isspace(own[start]))
        start++;
    while (end > start && isspace(own[end - 1]))
        end--;
    *this = substring(start, end);
}

size_t Print::write(const uint8_t *bytes, size_t count)
{
    size_t written = 0;
    while (written < count && write(bytes[written]))
        written++;
    return written;
}

size_t Print::printf(const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return write(text);
}
