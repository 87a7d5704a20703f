"""The rules by which a result is not valid, each with what to change."""

import math

from pvemu.results.demands import Demands
from pvemu.results.doubt import HARMLESS_RIPPLE, Doubt, served_rate_hz
from pvemu.results.totals import Totals

MOST_DOUBT = 0.003  # the promise of a valid result
_SAFE_ANSWERS_PER_STEP = 5
_LONG_GAP_S = 0.5
_MOST_TIME_BLIND = 0.01  # spent in such gaps
_LEAST_RATE = 0.9  # of the rate asked for
_MOST_EFFICIENCY = 1.005  # more than reading error can explain
_MOST_CONVERSION, _METER_OFFSET = 1.01, 0.005  # the second is a share of the available energy
_MOST_UNMETERED = 0.1  # of the time
_MOST_DISAGREEMENT, _LEAST_DISAGREEMENT_W = 0.1, 1.0  # the first is of the available energy
_MOST_LOST, _LEAST_DRAWN = 0.3, 0.02  # of the energy
_NOISE_MARGIN = 1.5  # on the variance, which is itself estimated


def long_gap_s(rate_hz: float) -> float:
    """A longer time between two samples counts as standing still."""
    return max(_LONG_GAP_S, 5 / rate_hz)


def assumptions(demands: Demands) -> tuple[str, ...]:
    known = demands.knowledge
    texts = {
        "the tracker acts no faster than the readings show (state device.tracker_rate_hz)": (
            known.tracker_rate_hz is None
        ),
        "the device makes no ripple that the readings hide (state device.ripple_ratio)": (
            known.ripple_ratio is None and known.tracker_rate_hz != 0
        ),
        "the leads have no resistance (state supply.lead_resistance_ohm)": (
            known.lead_resistance_ohm is None
        ),
        "the supply's meter does not average, which would hide the loss from the tracker's "
        "oscillation": known.has_dark_module,
        "the covered module's temperature stayed near the last one that was measured": (
            known.has_dark_module
        ),
        "the supply's readings are right wherever they agree with its setpoints": True,
    }
    return () if demands.ideal else tuple(text for text, is_made in texts.items() if is_made)


def invalid_reasons(totals: Totals, demands: Demands, doubt: Doubt | None) -> list[str]:
    timing, *others = _reading_faults(totals, demands)
    tracking = None
    if doubt:
        misleading = _lost(totals, demands, doubt) or _excursions(totals, demands, doubt)
        tracking = misleading or _too_doubtful(totals, demands, doubt)
    return [reason for reason in (timing, tracking, *others) if reason]


def reading_faults(totals: Totals, demands: Demands) -> list[str]:
    """The reasons that hold even where the MPPT efficiency is of no interest."""
    return [reason for reason in _reading_faults(totals, demands) if reason]


def _reading_faults(totals: Totals, demands: Demands) -> list[str | None]:
    if not totals.samples:
        return ["no samples were scored"]
    reasons = [_too_slow(totals, demands) or _stood_still(totals)]
    reasons += [_off_the_curve(totals, demands), _too_much_energy(totals)]
    if demands.meter_is_own:
        taken_j = totals.metered_input_j or totals.energy_j
        reasons += [impossible_conversion(totals.output_j, taken_j, totals.available_j)]
    return [*reasons, _meter_had_no_value(totals, demands)]


def _meter_had_no_value(totals: Totals, demands: Demands) -> str | None:
    missing_s = totals.duration_s - totals.output_s
    if demands.has_output_meter and missing_s > _MOST_UNMETERED * totals.duration_s:
        return (
            f"the meter had no value for {missing_s:.3g} s of {totals.duration_s:.3g} s. Check its "
            "ranges, and that its channels are wired as the bench file says"
        )
    return None


def meter_disagrees(totals: Totals) -> str | None:
    metered_j = totals.metered_input_j
    if metered_j is None or abs(metered_j - totals.energy_j) <= max(
        _MOST_DISAGREEMENT * totals.available_j, _LEAST_DISAGREEMENT_W * totals.duration_s
    ):
        return None
    return (
        f"the meter's DC channel read {totals.mean(metered_j):.4g} W, but the supply "
        f"{totals.mean(totals.energy_j):.4g} W. Check meter.dc_channels, and that channel's wiring"
    )


def is_misled(totals: Totals, demands: Demands) -> bool:
    """Whether the device may have done something else altogether than on a real module."""
    return _is_lost(totals, demands) or _count_of_excursions(totals, demands) > 0


def impossible_conversion(output: float, taken: float, available: float) -> str | None:
    """The three energies are in any one unit."""
    if output > _MOST_CONVERSION * taken + _METER_OFFSET * available and taken > 0:
        return (
            f"the meter read {output / taken:.1%} of the energy that the device took: check that "
            "meter.query answers in watts, and for this device alone"
        )
    return None


def _too_slow(totals: Totals, demands: Demands) -> str | None:
    rate_hz = totals.mean(totals.samples)
    if demands.rate_was_asked and rate_hz < _LEAST_RATE * demands.rate_hz and totals.overruns:
        return (
            f"the loop ran at {rate_hz:.3g} Hz, not the {demands.rate_hz:g} Hz asked: the supply "
            f"or its link is too slow for that rate_hz. Set it to {_LEAST_RATE * rate_hz:.2g}, or "
            "leave it out"
        )
    return None


def _stood_still(totals: Totals) -> str | None:
    if totals.long_gaps_s > _MOST_TIME_BLIND * totals.duration_s:
        return (
            f"the loop paused for {totals.long_gaps_s:.3g} s, waiting for the link or the "
            "host. Look at the link, and close programs that keep the computer busy"
        )
    return None


def _off_the_curve(totals: Totals, demands: Demands) -> str | None:
    if (error_rms := totals.curve_error_rms) is None:
        return None
    noise = 0.0 if demands.curve_error_was_asked else totals.evidence.squared_noise_s
    if (
        totals.squared_error_s - _NOISE_MARGIN * noise
        > demands.max_curve_error**2 * totals.judged_s
    ):
        return (
            f"the output was off the curve: RMS curve error {error_rms:.2%}, where "
            f"{demands.max_curve_error:.2%} is allowed. Use a quicker or finer supply, or accept "
            f"it with loop.max_curve_error = {min(0.99, 1.3 * error_rms):.2g}"
        )
    return None


def _too_much_energy(totals: Totals) -> str | None:
    efficiency = totals.efficiency
    if efficiency is not None and efficiency > _MOST_EFFICIENCY:
        return (
            f"the load took {efficiency:.1%} of the energy that the curve offers. Check the "
            "supply's calibration"
        )
    return None


def _is_lost(totals: Totals, demands: Demands) -> bool:
    """A tracker of unknown speed can get to open circuit before the first reading."""
    rate_hz = demands.knowledge.tracker_rate_hz
    if rate_hz is None and totals.energy_j < _LEAST_DRAWN * totals.available_j:
        return True
    return rate_hz != 0 and totals.evidence.lost_j > _MOST_LOST * totals.available_j


def _lost(totals: Totals, demands: Demands, doubt: Doubt) -> str | None:
    if not _is_lost(totals, demands):
        return None
    return (
        "the device stayed at open circuit or collapsed, and the bench may have driven it there. "
        + _slow_down(demands, doubt)
    )


def _count_of_excursions(totals: Totals, demands: Demands) -> float:
    """A simulator follows them by itself."""
    return 0 if demands.knowledge.is_native else totals.evidence.excursions


def _excursions(totals: Totals, demands: Demands, doubt: Doubt) -> str | None:
    if not (count := _count_of_excursions(totals, demands)):
        return None
    times = "once" if count == 1 else f"{count:g} times"
    return (
        f"{times}, the device swept or stopped drawing more quickly than the bench could follow, "
        f"so its tracker read a wrong curve. {_slow_down(demands, doubt)}"
    )


def _slow_down(demands: Demands, doubt: Doubt) -> str:
    stated_hz = demands.knowledge.tracker_rate_hz
    served_hz = 1 / (_SAFE_ANSWERS_PER_STEP * doubt.answer_s)
    if 0 < (present_hz := stated_hz or doubt.moves_hz) < 2 * served_hz:
        served_hz = present_hz / 2  # the supply is slower to settle than its ticks suggest
    plain = "" if stated_hz else " If the device does not track, set device.tracker_rate_hz = 0."
    return (
        f"Slow the tracker to {served_hz:.2g} Hz or less, or use a quicker supply, a covered "
        f"module or the ideal source.{plain}"
    ).removesuffix(".")


def _too_doubtful(totals: Totals, demands: Demands, doubt: Doubt) -> str | None:
    if doubt.total <= MOST_DOUBT:
        return None
    return (
        f"the efficiency may be {100 * doubt.total:.2f} points from the true value, where "
        f"{100 * MOST_DOUBT:g} are allowed: {_main_cause(totals, demands, doubt)}"
    )


def _too_quick_for_the_capacitor(totals: Totals, demands: Demands) -> str | None:
    known = demands.knowledge
    if not (known.tracker_rate_hz and known.capacitance_f):
        return None
    served_hz = served_rate_hz(known.capacitance_f, totals.evidence.peak_ohm_j / totals.available_j)
    if known.tracker_rate_hz <= served_hz:
        return None
    return (
        f"the supply's capacitor lets a tracker step at most {served_hz:.0f} times a second in "
        "this irradiance. Use a supply with less capacitance, or the ideal source"
    )


def _dark_module_cause(totals: Totals, demands: Demands, doubt: Doubt) -> str:
    seen, known = totals.evidence, demands.knowledge
    if doubt.drift > 2 * doubt.lag:
        return (
            "the device stayed beside the MPP, or the covered module's temperature has changed. "
            "Calibrate it again, or let the device draw nothing for 2 s after switch-on, so that "
            "pvemu can measure that change"
        )
    if known.tracker_rate_hz is None or not known.capacitance_f:
        return (
            "the supply's capacitor may have misled the tracker. State device.tracker_rate_hz and "
            "dark_module.capacitance_f"
        )
    if seen.ramp_j:
        return (
            "the supply plays the ramp in small steps, to which a tracker answers differently. "
            "Use a gentler ramp, a quicker supply or the ideal source"
        )
    return (
        "the device lost too much for a covered module's curve to stand for a lit one's. Use a "
        "simulator, the control loop or the ideal source"
    )


def _main_cause(totals: Totals, demands: Demands, doubt: Doubt) -> str:
    off_curve, known = abs(doubt.off_curve), demands.knowledge
    voltage = doubt.leads + doubt.voltmeter
    largest = max(off_curve, doubt.lag, doubt.coarse_steps, doubt.sampling, voltage, doubt.ripple)
    if known.has_dark_module and (too_quick := _too_quick_for_the_capacitor(totals, demands)):
        return too_quick
    if known.has_dark_module and max(doubt.drift, 2 * doubt.lag) >= largest:
        return _dark_module_cause(totals, demands, doubt)
    is_rushed = totals.evidence.rushed_moves > 0.2 * totals.samples and not known.is_native
    factor = math.ceil(doubt.total / (MOST_DOUBT / 2))
    if largest in (doubt.ripple, doubt.lag) and (known.ripple_ratio or 0.0) > HARMLESS_RIPPLE:
        return (
            "no supply follows the device's ripple. Use the ideal source, or add capacitance "
            f"until device.ripple_ratio is {HARMLESS_RIPPLE}"
        )
    is_quick = not known.is_native or (totals.evidence.ramp_j > 0 and doubt.lag > 2 * off_curve)
    if (largest == doubt.lag and is_quick) or (
        is_rushed and largest in (off_curve, doubt.sampling)
    ):
        remedy = _slow_down(demands, doubt)
        return f"the supply had not yet followed when the tracker stepped again. {remedy}"
    noise = math.sqrt(totals.mean(totals.evidence.squared_noise_s) / totals.samples)
    if off_curve < 3 * noise and doubt.total - off_curve < MOST_DOUBT:
        room = max(MOST_DOUBT - doubt.total + off_curve, MOST_DOUBT / 10)
        return (
            f"{totals.samples} samples are too few to average out the readings' noise. Measure "
            f"for {math.ceil((3 * noise / room) ** 2) * totals.duration_s:.3g} s"
        )
    if largest == doubt.coarse_steps:
        factor = min(factor, 10)
        return (
            "the supply's steps of current are too coarse for this irradiance and this tracker. "
            f"Use a supply with {factor} times finer steps, or {factor} times the current"
        )
    if largest == doubt.sampling:
        return (
            f"{totals.samples} samples are too few for how the power varied. Measure for "
            f"{factor**2 * totals.duration_s:.3g} s, or at a higher loop.rate_hz"
        )
    if largest == voltage:
        return (
            "the device sat on a steep part of the curve, where an error of the voltage counts. "
            f"Make supply.lead_resistance_ohm and the voltage error in supply.accuracy {factor} "
            "times smaller"
        )
    side = f"{100 * off_curve:.2f} points {'more' if doubt.off_curve > 0 else 'less'}"
    if known.is_native:
        return (
            f"the simulator's curve gave {side} than the true one at that voltage. Use a module "
            "whose curve it can hold, another simulator, or a plain supply. If the tracker is "
            "quick, the simulator's capacitor may be the cause: slow the tracker down"
        )
    return (
        f"the supply gave {side} than the curve would have. Its steps or its errors are too large "
        f"for this irradiance: use {factor} times the current, or a more accurate supply"
    )
