"""The few words that stand for a case's result in a list of cases."""

from pvemu.analysis.measures import spell, spell_found
from pvemu.results.suite_record import CEC, CaseRecord

_KEYS = {
    "start-stop": {"starts at": "start_voltage_v", "stops at": "stop_voltage_v"},
    "mpp-window": {"from": "mpp_low_v", "to": "mpp_high_v"},
    "clipping": {"clips at": "clipping_power_w"},
    CEC: {"CEC-weighted": "cec_conversion_efficiency"},
}


def headline(case: CaseRecord) -> str:
    """It is empty for a case whose result is an MPPT efficiency."""
    if case.kind not in _KEYS:
        return ""
    measures, keys = {**case.measures, "resolution": {}}, _KEYS[case.kind].items()
    found = [f"{word} {spell_found(key, measures)}" for word, key in keys if measures.get(key)]
    is_judged = case.has_verdict
    return (", " if case.kind == "start-stop" else " ").join(found * is_judged) or spell("", None)
