"""The kinds of case. Each has one file, with its keys, procedure, measures and report section."""

from pvemu.analysis.intervals import has_interval
from pvemu.analysis.measures import Measurement, efficiency_text, percent
from pvemu.suites.case import CaseSettings
from pvemu.suites.kinds.cec import CecCase
from pvemu.suites.kinds.clipping import ClippingCase
from pvemu.suites.kinds.dynamic import DynamicCase
from pvemu.suites.kinds.profile import ProfileCase
from pvemu.suites.kinds.start_stop import StartStopCase
from pvemu.suites.kinds.static import StaticCase
from pvemu.suites.kinds.window import WindowCase
from pvemu.suites.record import CaseRecord

KINDS: dict[str, type[CaseSettings]] = {
    "profile": ProfileCase,
    "en50530-static": StaticCase,
    "en50530-dynamic": DynamicCase,
    "start-stop": StartStopCase,
    "mpp-window": WindowCase,
    "clipping": ClippingCase,
    "cec-efficiency": CecCase,
}


def kind_of(case: CaseRecord) -> type[CaseSettings]:
    """A stored case of a kind that is not known here is shown with its measures alone."""
    return KINDS.get(case.kind, CaseSettings)


def headline(case: CaseRecord) -> str:
    """Return the words that stand for a case's result, or "" if that is an MPPT efficiency."""
    if not (words := kind_of(case).headline):
        return ""
    found = (
        f"{word} {Measurement.of(key, case.measures)._replace(resolution=0.0).text}"
        for word, key in words.items()
        if case.has_verdict and case.measures.get(key)
    )
    return ", ".join(found).replace(", to ", " to ") or percent(None)


def result_text(case: CaseRecord) -> str:
    """Return a case's main figure, unless the bench had a fault that makes it meaningless."""
    is_sound = all(has_interval(point.figures) for point in case.points if point.run)
    is_shown = case.has_verdict or (is_sound and not case.is_valid and not case.fault)
    return headline(case) or efficiency_text(case.measures if is_shown else {})
