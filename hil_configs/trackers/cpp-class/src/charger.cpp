#include "charger.hpp"

#include <algorithm>

int Charger::update(float solar_v, float battery_v, float battery_a)
{
    const float power_w = battery_v * battery_a;
    if (counts_ == 0) {
        // Start where the current is about to flow.
        counts_ = static_cast<int>(period_counts * battery_v / std::max(solar_v, battery_v));
    } else if (battery_v > absorption_v) {
        mode_ = Mode::constant_voltage;
        direction_ = -1;
    } else if (mode_ == Mode::constant_voltage || battery_a < 0.1f) {
        mode_ = Mode::tracking;
        direction_ = 1;
    } else if (power_w < last_w_) {
        direction_ = -direction_;
    }
    last_w_ = power_w;
    counts_ = std::min(std::max(counts_ + direction_ * step_counts, 1), period_counts - 20);
    return counts_;
}
