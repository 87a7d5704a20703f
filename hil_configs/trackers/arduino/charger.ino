// A solar charger for an Arduino Uno. pvemu runs it as it is: this file, or the one that is flashed.
#include <Wire.h>

const int SOLAR_VOLTS_PIN = A0, SOLAR_AMPS_PIN = A1, BATTERY_VOLTS_PIN = A2;
const int PWM_PIN = 9, ENABLE_PIN = 8, DISPLAY_ADDRESS = 0x27;
const int SAMPLES = 16, ZERO_AMPS = 512;  // the current sensor rests at half of the supply
const unsigned long SHOW_EVERY_MS = 1000;

int pwm, pwmStep = 1;
long lastPower;
unsigned long shownAtMs;

void setup()
{
    Serial.begin(9600);
    Wire.begin();
#ifndef PVEMU
    TCCR1B = (TCCR1B & 0xF8) | 1;  // 31 kHz. A computer has no such register.
#endif
    // Both voltages have the same divider, so their counts give the duty directly.
    pwm = 255L * average(BATTERY_VOLTS_PIN) / (average(SOLAR_VOLTS_PIN) * 9L / 10 + 1);
    analogWrite(PWM_PIN, pwm);
    pinMode(ENABLE_PIN, OUTPUT);
    digitalWrite(ENABLE_PIN, HIGH);
}

void loop()
{
    const int volts = average(SOLAR_VOLTS_PIN), amps = average(SOLAR_AMPS_PIN) - ZERO_AMPS;
    const long power = (long)volts * amps;
    if (amps < 3)
        pwmStep = 1;
    else if (power < lastPower)
        pwmStep = -pwmStep;
    lastPower = power;
    pwm = constrain(pwm + pwmStep, 0, 250);
    analogWrite(PWM_PIN, pwm);
    if (millis() - shownAtMs >= SHOW_EVERY_MS)
        show(power);
    delay(50);
}

int average(int pin)
{
    int sum = 0;
    for (int k = 0; k < SAMPLES; k++)
        sum += analogRead(pin);
    return sum / SAMPLES;
}

void show(long power)
{
    shownAtMs = millis();
    Serial.print(F("watts "));
    Serial.println(power * (50.0 / 1024) * (25.0 / 1024), 1);
    Wire.beginTransmission(DISPLAY_ADDRESS);
    Wire.write(pwm);
    Wire.endTransmission();
}
