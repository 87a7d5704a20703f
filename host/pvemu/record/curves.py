"""Choosing the few curves that stand for a whole run in its report."""

from collections import Counter
from collections.abc import Callable
from functools import lru_cache

from pvemu.model.array import Array
from pvemu.model.curve import Curve
from pvemu.model.given_curve import FixedArray
from pvemu.record.manifest import StoredCurve
from pvemu.scenario.profile import Conditions, Offer, curve_under

_MOST_CURVES = 5
_POINTS = 128

OfferedCurve = Callable[[float], Curve | None]  # for an irradiance, if it is not the module's own


def stored_curve(curve: Curve, label: str) -> StoredCurve:
    table = curve.table(_POINTS)
    return StoredCurve(
        label=label,
        vmp_v=curve.vmp_v,
        imp_a=curve.imp_a,
        voltage_v=[float(f"{value:.6g}") for value in table.voltage_v.tolist()],
        current_a=[float(f"{value:.6g}") for value in table.current_a.tolist()],
    )


def describe(conditions: Conditions) -> str:
    text = f"{conditions.irradiance_w_m2:.4g} W/m², {conditions.cell_temp_c:.3g} °C"
    if scale := conditions.scale:
        text += f", voltage × {scale.voltage:.3g}, power × {scale.power:.3g}"
    return (
        f"{text}, {1 - conditions.shade.transmittance.mean():.0%} lost to shade"
        if conditions.shade
        else text
    )


def choose_curves(own: Array, held_ms: Counter[Offer], offered: OfferedCurve) -> list[StoredCurve]:
    """Return the curves held longest, the brightest and the dimmest, and some in between."""
    totals: Counter[str] = Counter()
    examples = {}
    for (array, conditions), time_ms in held_ms.items():
        if conditions.irradiance_w_m2 >= 1:
            label = _label(own, array, conditions)
            totals[label] += time_ms
            examples[label] = array, conditions

    def brightness(label: str) -> float:
        array, (light, _, shade, scale) = examples[label]
        light *= (scale.power if scale else 1.0) * _rating(array)[0]
        return light * (float(shade.transmittance.mean()) if shade else 1.0)

    ranked = sorted(examples, key=brightness, reverse=True)
    least_ms = min(filter(None, totals.values()), default=0)
    held = [label for label, time_ms in totals.most_common(3) if time_ms > 1.5 * least_ms]
    between = [] if held else ranked[:: max(1, len(ranked) // (_MOST_CURVES - 1))]
    chosen = list(dict.fromkeys([*held, *ranked[:1], *ranked[-1:], *between]))[:_MOST_CURVES]
    curves, shown = [], [label for label in ranked if label in chosen]
    for label in shown:
        offer, light_w_m2 = examples[label], examples[label][1].irradiance_w_m2
        if (other := offered(light_w_m2)) is None:
            curves.append(_stored_offer(offer, label))
        elif label in (shown[0], shown[-1]):
            curves.append(stored_curve(other, f"{light_w_m2:.4g} W/m², as offered"))
            curves.append(_stored_offer(offer, f"{light_w_m2:.4g} W/m², by the datasheet"))
    return curves


@lru_cache(maxsize=4 * _MOST_CURVES)  # a search chooses again before each of its steps
def _stored_offer(offer: Offer, label: str) -> StoredCurve:
    return stored_curve(curve_under(*offer), label)


@lru_cache(maxsize=256)
def _rating(array: Array) -> tuple[float, float]:
    curve = array.curve()
    return curve.pmp_w, curve.vmp_v


def _label(own: Array, array: Array, conditions: Conditions) -> str:
    if array is own:
        return describe(conditions)
    rating = "{:.4g} W at {:.4g} V".format(*_rating(array))
    return rating if isinstance(array, FixedArray) else f"{rating}; {describe(conditions)}"
