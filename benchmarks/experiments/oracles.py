"""Answers worked out without the code under test."""

import math

import mpmath
import numpy as np
import pvlib

from pvemu import DiodeCurve

mpmath.mp.dps = 60

THERMAL_V = 1.380649e-23 * 298.15 / 1.602176634e-19


class ExactCurve:
    """The diode equation, solved at 60 digits."""

    def __init__(self, iph, i0, rs, rsh, a, i02=0.0, a2=1.0):
        self.iph, self.i0, self.rs, self.a, self.i02, self.a2 = map(
            mpmath.mpf, (iph, i0, rs, a, i02, a2)
        )
        self.gsh = 1 / mpmath.mpf(rsh)

    def _current(self, x):
        diodes = self.i0 * _expm1(x / self.a) + (self.i02 and self.i02 * _expm1(x / self.a2))
        return self.iph - diodes - x * self.gsh

    def _conductance(self, x):
        g = self.i0 * mpmath.exp(x / self.a) / self.a + self.gsh
        return g + self.i02 * mpmath.exp(x / self.a2) / self.a2

    def _slope(self, x):
        g = self._conductance(x)
        return -g / (1 + self.rs * g)

    def _junction_v(self, voltage_v):
        return _root(lambda x: x - self._current(x) * self.rs - voltage_v)

    def newton_steps(self, voltage_v, current_a):
        """How far a point that is all but on the curve lies from it, in voltage and in current."""
        x = mpmath.mpf(voltage_v) + mpmath.mpf(current_a) * self.rs
        excess_a = self._current(x) - mpmath.mpf(current_a)
        conductance_s = self._conductance(x)
        return float(excess_a / conductance_s), float(excess_a / (1 + self.rs * conductance_s))

    def current(self, voltage_v):
        return float(self._current(self._junction_v(voltage_v)))

    def slope(self, voltage_v):
        return float(self._slope(self._junction_v(voltage_v)))

    def voltage(self, current_a):
        return float(_root(lambda x: current_a - self._current(x)) - current_a * self.rs)

    def mpp(self):
        def falling_power(x):
            current_a = self._current(x)
            return -(current_a + (x - current_a * self.rs) * self._slope(x))

        x = _root(falling_power)
        return float(x - self._current(x) * self.rs), float(self._current(x))


def _expm1(x):
    """It keeps 45 digits, and is far quicker than mpmath's own."""
    return mpmath.exp(x) - 1 if abs(x) > 1e-15 else x + x**2 / 2 + x**3 / 6


def _root(rising):
    if rising(mpmath.mpf(0)) == 0:
        return mpmath.mpf(0)
    sign = 1 if rising(mpmath.mpf(0)) < 0 else -1
    near, far = mpmath.mpf(0), sign * mpmath.mpf(2) ** -120
    while sign * rising(far) < 0:
        near, far = far, far * 32
    for _ in range(30):
        middle = (near + far) / 2
        near, far = (middle, far) if sign * rising(middle) < 0 else (near, middle)
    # The bracket is now all but straight, so each step along its chord gains several digits.
    slope = (rising(far) - rising(near)) / (far - near)
    for _ in range(8):
        step = rising(far) / slope
        far -= step
        if abs(step) <= 1e-28 * abs(far):
            return far
    raise ArithmeticError("the oracle did not converge")


def pvlib_parameters(curve):
    return (
        curve.photocurrent_a,
        curve.saturation_current_a,
        curve.series_resistance_ohm,
        curve.shunt_resistance_ohm,
        curve.modified_ideality_v,
    )


def pvlib_points(curve, count=2001):
    """Points along a one-diode curve, from pvlib's solver."""
    parameters = pvlib_parameters(curve)
    voltage_v = np.linspace(0, pvlib.pvsystem.v_from_i(0.0, *parameters), count)
    return voltage_v, pvlib.pvsystem.i_from_v(voltage_v, *parameters)


def curve_errors(line_v, line_a, voltage_v, current_a):
    """Distances to a polyline in units of Voc and Isc, by trying every segment."""
    scale = np.array([line_v[-1], line_a[0]])
    line = np.column_stack([line_v, line_a]) / scale
    (start_x, start_y), (along_x, along_y) = line[:-1].T.copy(), np.diff(line, axis=0).T.copy()
    length2 = np.maximum(along_x**2 + along_y**2, 1e-300)
    errors = []
    for x, y in np.column_stack([voltage_v, current_a]) / scale:
        x, y = x - start_x, y - start_y
        fraction = np.clip((x * along_x + y * along_y) / length2, 0, 1)
        errors.append(
            np.sqrt(((x - fraction * along_x) ** 2 + (y - fraction * along_y) ** 2).min())
        )
    return np.array(errors)


def pvlib_key_values(curve):
    """Isc, Voc, Imp and Vmp."""
    found = pvlib.pvsystem.singlediode(*pvlib_parameters(curve), method="brentq")
    return np.array([found[key] for key in ("i_sc", "v_oc", "i_mp", "v_mp")])


def en50530_current_a(pmp_w, vmp_v, voltage_v, irradiance_w_m2, cell_temp_c=25):
    """The cSi generator, as its formula is printed."""
    lit_a, warmer_k = pmp_w / (vmp_v * 0.9) * irradiance_w_m2 / 1000, cell_temp_c - 25
    level = 8.593e-2 * np.log(irradiance_w_m2 / 2.514e-3 + 1) - 1.088e-4 * irradiance_w_m2
    voc_v = vmp_v / 0.8 * (1 - 0.004 * warmer_k) * level
    exponent = voltage_v / (voc_v * -0.2 / np.log(0.1))
    return lit_a * (1 + 0.0004 * warmer_k) - lit_a * 1e-5 * (np.exp(exponent) - 1)


def make(iph, i0, rs, rsh, a, i02=0.0, a2=1.0):
    return DiodeCurve(
        iph, i0, rs, rsh, a, second_saturation_current_a=i02, second_modified_ideality_v=a2
    )


def random_parameters(seed):
    """From one cell to 1500 V and from starlight to full sun; half have two diodes."""
    rng = np.random.default_rng(seed)
    cells = round(10 ** rng.uniform(0, 3.35))
    full_a = 10 ** rng.uniform(-2, 2.5)
    a, voc_v = rng.uniform(0.8, 2) * cells * THERMAL_V, rng.uniform(0.4, 0.9) * cells
    ohm = voc_v / full_a
    light = rng.choice([1, 10 ** rng.uniform(-3, 0), 10 ** rng.uniform(-20, -3)])
    rs = rng.choice([0, ohm * 10 ** rng.uniform(-9, -3), *(ohm * 10 ** rng.uniform(-3, 0.5, 2))])
    rsh = rng.choice([math.inf, *(ohm * 10 ** rng.uniform(0, 6, 3))])
    a2 = a * rng.uniform(1.1, 3)
    i02 = full_a * math.exp(-voc_v / a2) * 10 ** rng.uniform(-2, 0) * (seed % 2)
    return full_a * light, full_a * math.exp(-voc_v / a), rs, rsh, a, i02, a2


def lit_two_diode_parameters(seed):
    """Either diode may be the steeper, by any ratio. Some have no resistance, some no shunt."""
    rng = np.random.default_rng(seed)
    iph, a = 10 ** rng.uniform(-3, 2.5), 10 ** rng.uniform(-1.6, 2)
    voc_v = a * rng.uniform(8, 40)
    ohm = voc_v / iph
    ratios = 1, 2, rng.uniform(1, 3), 10 ** rng.uniform(0.5, 1.5), 10 ** rng.uniform(2, 5)
    a2 = a * ratios[seed % 5]
    i02 = iph * min(math.exp(-voc_v / a2), 0.09) * 10 ** rng.uniform(-2, 0)
    rs = rng.choice([0, ohm * 10 ** rng.uniform(-9, -3), *(ohm * 10 ** rng.uniform(-3, 0.5, 2))])
    rsh = rng.choice([math.inf, *(ohm * 10 ** rng.uniform(0, 6, 2))])
    i0 = iph * math.exp(-voc_v / a)
    return (iph, i0, rs, rsh, a, i02, a2) if seed % 2 else (iph, i02, rs, rsh, a2, i0, a)
