// A sketch with its state in globals: 10-bit readings in, and 11-bit PWM out.

const int SOLAR_VOLTS_PIN = 0, SOLAR_AMPS_PIN = 1, BATTERY_VOLTS_PIN = 2, PWM_PIN = 9;
const int PWM_TOP = 2047, PWM_STEP = 10;
const unsigned long TRACK_EVERY_MS = 100;

int pwm, pwmStep;
long powerSum, lastPowerSum;
unsigned long trackedAtMs;

void setup()
{
    // Both voltages have the same divider, so their counts give the duty directly.
    pwm = (long)PWM_TOP * analogRead(BATTERY_VOLTS_PIN) / (analogRead(SOLAR_VOLTS_PIN) * 9L / 10 + 1);
    pwmStep = PWM_STEP;
    powerSum = lastPowerSum = 0;
    trackedAtMs = millis();
}

void loop()
{
    powerSum += (long)analogRead(SOLAR_VOLTS_PIN) * analogRead(SOLAR_AMPS_PIN);
    if (millis() - trackedAtMs >= TRACK_EVERY_MS) {
        trackedAtMs = millis();
        if (analogRead(SOLAR_AMPS_PIN) < 5)
            pwmStep = PWM_STEP;
        else if (powerSum < lastPowerSum)
            pwmStep = -pwmStep;
        lastPowerSum = powerSum;
        powerSum = 0;
        pwm = constrain(pwm + pwmStep, 0, PWM_TOP);
    }
    analogWrite(PWM_PIN, pwm);
}
