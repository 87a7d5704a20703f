#include "pvemu_tracker.h"
static pvemu_inputs *now;
static int compare;
static unsigned long millis() { return now->time_ms; }
static void analogWrite(int, int value) { compare = value; }
static int analogRead(int pin) { return pin == 0 ? now->input_v_counts : pin == 1 ? now->input_a_counts : now->battery_v_counts; }
static int constrain(int x, int low, int high) { return x < low ? low : x > high ? high : x; }
#include "charger.ino"
PVEMU_TRACKER(step)
{
    now = in;
    if (in->first_call) setup();
    loop();
    out->duty = compare / 2047.0;
}
