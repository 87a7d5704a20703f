/* The interface between pvemu's virtual converter and your MPPT firmware. C99 or C++.
 *
 *     #include "pvemu_tracker.h"
 *
 *     PVEMU_TRACKER(my_step)
 *     {
 *         out->duty = control(in->input_v, in->input_a, in->battery_v);
 *     }
 *
 * pvemu calls it tracker_rate_hz times a second. Name it as FILE:my_step.
 * Firmware with a loop of its own is started once, and time passes while it waits:
 *
 *     PVEMU_MAIN(my_main)
 *     {
 *         for (;;) {
 *             out->duty = control(in->input_v, in->input_a, in->battery_v);
 *             pvemu_wait(0.01);
 *         }
 *     }
 */
#ifndef PVEMU_TRACKER_H
#define PVEMU_TRACKER_H

#include <ctype.h>
#include <stdint.h>

#define PVEMU_MOST_PARAMETERS 32
#define PVEMU_MOST_VALUES 16
#define PVEMU_NAME_SIZE 32

typedef struct {
    char name[PVEMU_NAME_SIZE];
    double value;
    int32_t was_read;
} pvemu_named;

typedef struct {
    int32_t first_call;  /* 1 when the converter has just started, at open circuit */
    int32_t at_limit;    /* 1 while the converter cannot reach the reference */
    uint32_t time_ms;    /* since that start, by the firmware's own clock */
    double time_s;
    double input_v, input_a, battery_v, battery_a, temperature_c;
    int32_t input_v_counts, input_a_counts, battery_v_counts, battery_a_counts; /* 0 with no ADC */
    int32_t parameter_count;
    pvemu_named parameters[PVEMU_MOST_PARAMETERS];
} pvemu_inputs;

/* It keeps its values between calls. Set the one of the first three that `control` names. */
typedef struct {
    double duty; /* from 0 to 1 */
    double reference_v, reference_a;
    int32_t enable; /* 1 at the start */
    int32_t value_count;
    pvemu_named values[PVEMU_MOST_VALUES];
} pvemu_outputs;

/* What pvemu gives to a main loop. Only the functions below use it. */
typedef struct pvemu_host {
    pvemu_inputs *in;
    pvemu_outputs *out;
    void (*wait)(struct pvemu_host *host, double seconds);
    void (*hang)(struct pvemu_host *host, void *address);
    void *board;
} pvemu_host;

static inline int pvemu_is_named(const pvemu_named *entry, const char *name)
{
    int k = 0;
    for (; k < PVEMU_NAME_SIZE - 1 && name[k]; k++)
        if (tolower((unsigned char)entry->name[k]) != tolower((unsigned char)name[k]))
            return 0;
    return !entry->name[k];
}

/* One of the bench file's `parameters`, or `otherwise` if it gives none of that name. */
static inline double pvemu_parameter(pvemu_inputs *in, const char *name, double otherwise)
{
    for (int k = 0; k < in->parameter_count; k++)
        if (pvemu_is_named(&in->parameters[k], name)) {
            in->parameters[k].was_read = 1;
            return in->parameters[k].value;
        }
    return otherwise;
}

/* Has a value recorded and plotted. Names after the sixteenth are dropped. */
static inline void pvemu_record(pvemu_outputs *out, const char *name, double value)
{
    int k = 0;
    while (k < out->value_count && !pvemu_is_named(&out->values[k], name))
        k++;
    if (k == PVEMU_MOST_VALUES)
        return;
    if (k == out->value_count) {
        for (int n = 0; n < PVEMU_NAME_SIZE - 1 && name[n]; n++)
            out->values[k].name[n] = name[n];
        out->value_count++;
    }
    out->values[k].value = value;
}

#ifdef _WIN32
#define PVEMU_VISIBLE __declspec(dllexport)
#else
#define PVEMU_VISIBLE __attribute__((visibility("default")))
#endif
#ifdef __cplusplus
#define PVEMU_EXPORT extern "C" PVEMU_VISIBLE
#else
#define PVEMU_EXPORT PVEMU_VISIBLE
#endif

/* Every file that includes this one defines it, and the linker keeps one. */
#ifdef __cplusplus
extern "C" {
#endif
#ifdef _WIN32
__declspec(selectany) pvemu_host *pvemu_the_host = 0;
#else
__attribute__((weak, visibility("hidden"))) pvemu_host *pvemu_the_host = 0;
#endif
#ifdef __cplusplus
}
#endif

/* Lets simulated time pass, with the outputs as they are. The inputs are fresh afterwards. */
static inline void pvemu_wait(double seconds) { pvemu_the_host->wait(pvemu_the_host, seconds); }

/* The time since the start. Asking takes 0.1 ms, so a loop that waits for a time moves on. */
static inline double pvemu_time_s(void)
{
    pvemu_wait(0.0);
    return pvemu_the_host->in->time_s;
}

#define PVEMU_MAIN(name)                                                                           \
    static void name##_pvemu_loop(pvemu_inputs *in, pvemu_outputs *out);                           \
    PVEMU_EXPORT void name##_pvemu_main(pvemu_host *host);                                         \
    PVEMU_EXPORT void name##_pvemu_main(pvemu_host *host)                                          \
    {                                                                                              \
        pvemu_the_host = host;                                                                     \
        name##_pvemu_loop(host->in, host->out);                                                    \
    }                                                                                              \
    static void name##_pvemu_loop(pvemu_inputs *in, pvemu_outputs *out)

/* The first function tells pvemu which version of this file the library was built with. */
#define PVEMU_TRACKER(name)                                                                        \
    PVEMU_EXPORT int name##_pvemu_version(void);                                                   \
    PVEMU_EXPORT int name##_pvemu_version(void) { return 1; }                                      \
    PVEMU_EXPORT void name(pvemu_inputs *in, pvemu_outputs *out);                                  \
    PVEMU_EXPORT void name(pvemu_inputs *in, pvemu_outputs *out)

#endif
