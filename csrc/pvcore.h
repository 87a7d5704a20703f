/* The numerical core of pvemu: diode curves, datasheet fits and lookup tables.
 *
 * C99 with no heap, globals or I/O, and bounded iteration. The caller owns every array.
 * Generated current is positive. The Python binding reads its declarations from this file.
 */
#ifndef PVCORE_H
#define PVCORE_H

#include <stddef.h>

typedef enum { PV_OK = 0, PV_BAD_ARGUMENT = 1, PV_NO_SOLUTION = 2 } pv_status;

/* I = Iph - sum I0 (exp((V + I Rs)/a) - 1) - (V + I Rs) Gsh
 * Every field is finite and not negative, and both idealities are positive.
 * A one-diode curve has saturation_current_a[1] = 0. */
typedef struct {
    double photocurrent_a;
    double saturation_current_a[2];
    double modified_ideality_v[2];
    double series_resistance_ohm;
    double shunt_conductance_s;
} pv_diode;

typedef struct {
    double isc_a, voc_v, imp_a, vmp_v;
} pv_key_points;

typedef struct {
    double voltage_v, current_a;
} pv_point;

/* A polyline from (0, Isc) to (Voc, 0): voltages never fall, currents never rise, count >= 2. */
typedef struct {
    double *voltage_v;
    double *current_a;
    size_t count;
} pv_table;

/* Identical groups of cells, each under one bypass diode. Every field is a double. */
typedef struct {
    pv_diode halves[2]; /* in parallel; the second counts only if `split` is not zero */
    double split;
    double copies;      /* in series */
    double bypass_a;    /* set by pv_array_prepare: the current at which its diode conducts */
    double bypass_v;    /* likewise: the string's voltage at that current */
    double log_ratio;   /* likewise: for the vector solver, or NaN where that does not suit */
} pv_substring;

typedef struct {
    pv_substring *substrings;
    size_t count;
    double copies; /* in parallel */
    double open_v; /* set by pv_array_prepare */
} pv_string;

/* Bypass and blocking diodes are ideal, with a fixed forward drop. */
typedef struct {
    pv_string *strings;
    size_t count;
    double bypass_drop_v;   /* infinite for no bypass diodes */
    double blocking_drop_v; /* negative for no blocking diodes */
    double *corners_v;      /* room for one per substring and one per string, and two more */
    size_t corner_count;    /* set by pv_array_prepare: 0 V, the curve's kinks, and Voc */
} pv_array;

/* Diode curves, in all quadrants. NaN gives NaN. A current that no voltage can drive
 * (past Iph + I0 with no shunt) gives minus infinity. */
double pv_current_a(const pv_diode *diode, double voltage_v);
double pv_voltage_v(const pv_diode *diode, double current_a);
double pv_slope_a_v(const pv_diode *diode, double voltage_v);
void pv_current_array(const pv_diode *diode, const double *voltage_v, double *out, size_t count);
void pv_voltage_array(const pv_diode *diode, const double *current_a, double *out, size_t count);
void pv_slope_array(const pv_diode *diode, const double *voltage_v, double *out, size_t count);
pv_key_points pv_find_key_points(const pv_diode *diode);

/* The first two array functions use the widest vectors that the processor has, and their input and
 * output must not overlap. These forms use none wider than `most`. PV_GENERAL is the solver of the
 * one-point functions, PV_PORTABLE the vector method in plain C, and PV_PAIRS is SSE2 or NEON. */
typedef enum { PV_GENERAL = 0, PV_PORTABLE = 1, PV_PAIRS = 2, PV_AVX2 = 3, PV_AVX512 = 4 } pv_path;
pv_path pv_widest_path(void);
void pv_current_array_by(const pv_diode *diode, const double *voltage_v, double *out, size_t count,
                         pv_path most);
void pv_voltage_array_by(const pv_diode *diode, const double *current_a, double *out, size_t count,
                         pv_path most);

/* The curve through the rated points whose power peaks at the rated MPP.
 * On entry `diode` holds the idealities and the ratio of the saturation currents.
 * Gives PV_NO_SOLUTION, leaving `diode` alone, where a resistance would be negative. */
pv_status pv_fit_exact(const pv_key_points *rated, pv_diode *diode);

/* The largest one-diode modified ideality that has an exact fit, or 0 if none has. */
double pv_fit_max_ideality_v(const pv_key_points *rated);

/* Set the photocurrent, and scale the saturation currents, to give this Isc and Voc. */
pv_status pv_fit_ends(pv_diode *diode, double isc_a, double voc_v);

/* As pv_fit_ends, and also come as near to `pmp_w` as a physical curve can: through Rs and, once
 * that is zero, by sharpening the knee. */
pv_status pv_fit_power(pv_diode *diode, double isc_a, double voc_v, double pmp_w);

/* Fill `table` with points that share the error evenly. With three or more, one is the MPP. */
pv_status pv_table_fill(const pv_diode *diode, pv_table *table);

/* The farthest that the curve lies from its table, in units of Voc and Isc. */
double pv_table_max_error(const pv_diode *diode, const pv_table *table);

/* Call once before the other array functions. It reorders the substrings. */
void pv_array_prepare(pv_array *array);
void pv_array_current(const pv_array *array, const double *voltage_v, double *out, size_t count);
void pv_array_voltage(const pv_array *array, const double *current_a, double *out, size_t count);
void pv_array_slope(const pv_array *array, const double *voltage_v, double *out, size_t count);

/* With the global maximum of power. */
pv_key_points pv_array_key_points(const pv_array *array);

/* Every local maximum of power, by rising voltage. `out` has room for corner_count. */
size_t pv_array_peaks(const pv_array *array, pv_point *out);

/* `scratch` has room for (6 + 2 * array->count) * table->count doubles. */
pv_status pv_array_fill_table(const pv_array *array, const pv_key_points *key, pv_table *table,
                              double *scratch);

/* Linear interpolation, held at the end values outside the table. */
double pv_table_current_a(const pv_table *table, double voltage_v);
double pv_table_voltage_v(const pv_table *table, double current_a);
void pv_table_current_array(const pv_table *table, const double *voltage_v, double *out,
                            size_t count);
void pv_table_voltage_array(const pv_table *table, const double *current_a, double *out,
                            size_t count);

/* Where the line through a point, with a direction that is not negative in either axis, meets
 * the table. A line that passes beyond an end gives that end. */
pv_point pv_table_meet_line(const pv_table *table, double voltage_v, double current_a,
                            double direction_v, double direction_a);

/* Shortest distance from a point to the table, in units of Voc and Isc. NaN for a dark table. */
double pv_table_distance(const pv_table *table, double voltage_v, double current_a);

/* The farthest that a point of `points` lies from `table`, as pv_table_distance measures it. */
double pv_table_gap(const pv_table *table, const pv_table *points);

/* Points of `table` that correspond to those of `like`, so that the two can be blended. */
pv_status pv_table_align(const pv_table *table, const pv_table *like, pv_table *out);

/* Two tables, each with the other's points added, so that blending them cuts no corner. Points
 * correspond by their share of Voc, since light moves the steps of a curve up and down. Both
 * outputs have room for the points of both inputs. It returns how many are used. */
size_t pv_table_pair(const pv_table *one, const pv_table *other, pv_table *one_out,
                     pv_table *other_out);

/* Point-by-point mix of two tables of one size: weight 0 gives `from`, 1 gives `to`. */
pv_status pv_table_blend(const pv_table *from, const pv_table *to, double weight, pv_table *out);

#endif
