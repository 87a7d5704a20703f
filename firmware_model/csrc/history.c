/* The recent past of a supply's output, from which a slow meter takes its means. */
#include <math.h>

#include "internal.h"

void sim_history_add(sim_history *history, double time_s, double voltage_v, double current_a)
{
    const double value[] = {voltage_v, current_a};
    const int64_t count = (int64_t)(time_s / history->period_s) + 1;
    if (history->count < count - SIM_HISTORY)
        history->count = count - SIM_HISTORY;
    for (; history->count < count; history->count++) {
        const double since_s = (double)history->count * history->period_s - history->time_s;
        for (int k = 0; k < 2; k++)
            history->past[history->count % SIM_HISTORY][k] = history->total[k] + value[k] * since_s;
    }
    for (int k = 0; k < 2; k++)
        history->total[k] += value[k] * (time_s - history->time_s);
    history->time_s = time_s;
}

static double integral(const sim_history *history, int which, double time_s)
{
    if (time_s <= 0.0 || !history->count)
        return 0.0;
    const int64_t last = history->count - 1, wanted = (int64_t)(time_s / history->period_s);
    const int64_t index = wanted < last ? wanted : last;
    const double start_s = (double)index * history->period_s;
    const double start = history->past[index % SIM_HISTORY][which];
    if (index < last)
        return start + (history->past[(index + 1) % SIM_HISTORY][which] - start) *
                           (time_s - start_s) / history->period_s;
    const double open_s = greater(history->time_s - start_s, 1e-12);
    return start + (history->total[which] - start) * lesser(1.0, (time_s - start_s) / open_s);
}

double sim_history_mean(const sim_history *history, int which, double start_s, double end_s)
{
    return (integral(history, which, end_s) - integral(history, which, start_s)) / (end_s - start_s);
}
