"""Suites on which `valid` is easily wrong, with efficiencies in % from a separate simulator."""

from experiments import ROOT
from support.suites import run_suite

# A pair is the range over which the phase of the tracker moves the efficiency.
TRUTHS = {
    "quick-probes": [94.8, 99.1, 84.6],
    "native-curve": [97.87],
    "refused": [99.95, 99.95],
    "valid-but-zero": [99.94],
    "valid-but-zero-korad": [99.95],
    "supply-steps": [(75.4, 76.3), (75.4, 76.3), 100.0],
}
# That simulator gives only the range of these. The values are the ideal source's own.
RAMP_TRUTHS = {"ramp-phase": [82.3, 81.9, 98.4, 98.3]}


def cases_of(suite, **options):
    """Each case, with its efficiency in % and the ends of its truth."""
    record = run_suite(ROOT / "tests" / "hard_cases" / f"{suite}.toml", **options)
    for case, truth in zip(record.cases, (TRUTHS | RAMP_TRUTHS)[suite], strict=True):
        low, high = truth if isinstance(truth, tuple) else (truth, truth)
        yield case, 100 * case.measures["mppt_efficiency"], low, high
