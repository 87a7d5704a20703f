// A solar charger: perturb and observe on PWM counts, with a limit on the battery's voltage.
#pragma once

class Charger {
public:
    static constexpr int period_counts = 1000;
    enum class Mode { tracking, constant_voltage };

    int step_counts = 1;
    float absorption_v = 14.4f;

    // Call it ten times a second. It returns the PWM compare value.
    int update(float solar_v, float battery_v, float battery_a);
    Mode mode() const { return mode_; }

private:
    Mode mode_ = Mode::tracking;
    int counts_ = 0, direction_ = 1;
    float last_w_ = 0.0f;
};
