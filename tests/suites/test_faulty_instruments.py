"""A silent, frozen or reversed meter, or silent telemetry, is never the device's fail or pass."""

from contextlib import suppress
from pathlib import Path

import pytest

from pvemu import BenchFault
from pvemu.suites.plan import plan_suite
from pvemu.suites.runner import Runner
from pvemu_sim.devices.telemetry import Telemetry
from pvemu_sim.ports.sunspec import Quirks, SunSpecPort
from pvemu_sim.supplies.personalities.meter import Analyser, Flaws, PowerMeter
from support.inverters import BRIEF, MICRO, write_inverter_suite

pytestmark = pytest.mark.filterwarnings("ignore:the device never answered")

STEPS = {"settle_s": 4, "measure_s": 2}
PROFILE = BRIEF | {"expect": {"min_conversion_efficiency": 0.9}}
DIM = PROFILE | {"profile": {"duration_s": 2, "vmp_v": 32, "pmp_w": 20}, "settle_s": 8}
FALLING = PROFILE | {
    "profile": {"vmp_v": 32, "pmp_w": 200, "segments": [{"hold_s": 3}, {"pmp_w": 185, "hold_s": 4}]}
}
WAITING = BRIEF | {"wait_for_start_s": 5}
CASES = {
    "profile": PROFILE,
    "wait": WAITING,
    "start-stop": STEPS | {"kind": "start-stop", "voc_range_v": [10, 40], "resolution": 0.1},
    "window": STEPS | {"kind": "mpp-window", "vmp_range_v": [31, 33]},
    "clipping": STEPS | {"kind": "clipping", "vmp_v": 32},
    "cec": {"kind": "cec-efficiency", "rated_ac_power_w": 240, "vmp_v": [27, 32, 37], "readings": 1}
    | {"settle_s": 0.5, "measure_s": 0.5, "wait_for_start_s": 5},
}
POWER_SEARCH = CASES["start-stop"] | {"power_range_w": [1, 20], "settle_s": 16}
PHASES = {"driver": "yokogawa-wt", "ac_channels": [1, 2, 3], "dc_channels": 4}
TWO_INPUTS = {"inputs": [{"name": "a"}, {"name": "b", "supply": {"resource": "virtual:2"}}]}
TELEMETRY = {"meter": None, "device": {"protocol": "sunspec", "resource": "virtual"}}
REVERSED = Flaws(reversed_elements=(1,))
AT_ZERO, AT_150 = (Flaws(stuck_elements=(1,), stuck_at_w=power_w) for power_w in (0, 150))


def run_case(case, **keys):
    runner = Runner(plan_suite(Path(write_inverter_suite(case, **keys))))
    with suppress(BenchFault):  # which ends the suite, and is in its record
        runner.run(lambda case: None, jobs=1)
    return runner.record.cases[0]


@pytest.fixture
def metered(monkeypatch):
    def run(case, flaws, **keys):
        for kind in (Analyser, PowerMeter):
            monkeypatch.setattr(kind, "flaws", flaws)
        return run_case(case, resource="virtual", loop={"rate_hz": 25}, **keys)

    return run


def is_the_meters_error(record, words=""):
    reasons = [each for each in record.reasons if "meter" in each]
    assert record.outcome == "bench error" and words in " ".join(reasons), record.reasons
    return bool(reasons)


@pytest.mark.parametrize("flaws", [REVERSED, AT_ZERO, AT_150], ids=["reversed", "0 W", "150 W"])
@pytest.mark.parametrize("kind", CASES)
def test_in_every_kind_of_case(metered, kind, flaws):
    assert is_the_meters_error(metered(CASES[kind], flaws))


@pytest.mark.parametrize("element", [2, 4], ids=["one phase", "DC"])
@pytest.mark.parametrize("flaw", ["reversed", "dead", "frozen"])
def test_one_channel_of_several(metered, flaw, element):
    flaws = {
        "reversed": Flaws(reversed_elements=(element,)),
        "dead": Flaws(stuck_elements=(element,), stuck_at_w=0),
        "frozen": Flaws(stuck_elements=(element,), stuck_from_s=5),
    }[flaw]
    case = FALLING
    if element == 2:  # it carries a third of the change
        segments = [{"hold_s": 3}, {"pmp_w": 150, "hold_s": 4}]
        case = case | {"profile": case["profile"] | {"segments": segments}}
    assert is_the_meters_error(metered(case, flaws, meter=PHASES), f"channel {element}")


@pytest.mark.parametrize("flaws", [REVERSED, AT_ZERO, AT_150, Flaws()])
def test_with_two_inputs_of_which_the_first_is_dark(metered, flaws):
    case = PROFILE | {"inputs": {"a": {"profile": {"irradiance_w_m2": 0}}}}
    case |= {"profile": {"duration_s": 2}, "settle_s": 6}
    record = metered(case, flaws, load={"kind": "converter"}, **TWO_INPUTS)
    if flaws == Flaws():
        assert record.outcome == "pass", record.reasons
    else:
        assert is_the_meters_error(record, "channel 1")


@pytest.mark.parametrize("flaws", [REVERSED, AT_ZERO])
def test_in_dim_light(metered, flaws):
    record = metered(DIM, flaws)
    assert is_the_meters_error(record) and record.measures["valid"] == (flaws == AT_ZERO)


@pytest.mark.parametrize("case", [CASES["window"] | {"pmp_w": 20}, DIM | {"wait_for_start_s": 5}])
def test_a_device_that_takes_the_power_is_not_said_to_be_off(metered, case):
    record = metered(case | {"settle_s": 8}, AT_ZERO)
    assert is_the_meters_error(record, "did not run") and "took only" not in str(record.reasons)


def test_a_window_says_that_the_device_did_not_run_where_the_meter_cannot_be_wrong():
    record = run_case(CASES["window"], load={"kind": "constant-voltage", "voltage_v": 32})
    assert record.outcome == "fail" and "going by the meter" in record.reasons[0]


@pytest.mark.parametrize(
    ("case", "meter"),
    [(FALLING, {}), (FALLING, PHASES), (CASES["start-stop"], PHASES), (CASES["clipping"], {})],
)
def test_a_coarse_meter_is_no_fault(metered, case, meter):
    case = case | {"expect": {}, "settle_s": 6}
    record = metered(case, Flaws(step_w=5), meter=meter)
    assert record.outcome == "pass", record.reasons


@pytest.mark.parametrize("night_w", [0, 5])
@pytest.mark.parametrize("case", [PROFILE, WAITING])
def test_a_device_that_stays_off_fails(metered, case, night_w):
    load = MICRO | {"start_delay_s": 100, "night_power_w": night_w}
    record = metered(case, Flaws(step_w=0.1), load=load)
    assert record.outcome == "fail", record.reasons


def test_standby_power_on_a_reversed_meter_is_no_start(metered):
    load = MICRO | {"start_delay_s": 10, "night_power_w": 5}
    case = WAITING | {"wait_for_start_s": 14, "expect": {"min_mppt_efficiency": 0.9}}
    assert is_the_meters_error(metered(case, REVERSED, load=load))
    record = metered(case | {"wait_for_start_s": 5}, REVERSED, load=load)
    assert record.outcome == "fail" and "going by the DC power" in record.reasons[0]


def deafen(monkeypatch, way):
    answer = SunSpecPort.answer

    def until_running(port, unit, request):
        is_lost = way == "never" or port._inputs[0].snapshot().state == "tracking"
        return b"" if is_lost else answer(port, unit, request)

    if way == "no state":
        monkeypatch.setattr(SunSpecPort, "quirks", Quirks(has_state=False))
    else:
        monkeypatch.setattr(SunSpecPort, "answer", until_running)


each_silence = pytest.mark.parametrize("way", ["never", "later", "no state"])


@each_silence
def test_without_a_state_the_dc_power_tells_of_the_start(monkeypatch, way):
    deafen(monkeypatch, way)
    record = run_case(WAITING, **TELEMETRY)
    assert record.outcome == "pass" and record.measures["start_time_s"] == pytest.approx(3, abs=1.1)


@pytest.mark.parametrize(("way", "sign"), [("never", "the DC power"), ("later", "own state")])
def test_a_missed_start_names_the_sign_that_was_used(monkeypatch, way, sign):
    deafen(monkeypatch, way)
    record = run_case(WAITING, load=MICRO | {"start_delay_s": 100}, **TELEMETRY)
    assert record.outcome == "fail" and sign in record.reasons[0]


@each_silence
def test_what_needs_the_state_is_a_bench_error_without_it(monkeypatch, way):
    deafen(monkeypatch, way)
    for case in (POWER_SEARCH, BRIEF | {"expect": {"min_tracking_efficiency": 0.9}}):
        record = run_case(case, **TELEMETRY)
        assert record.outcome == "bench error" and "telemetry" in record.reasons[0]


def test_so_is_a_limit_on_tracking_if_the_state_is_lost_midway_or_never_given(monkeypatch):
    case, answer = BRIEF | {"expect": {"min_tracking_efficiency": 0.9}}, SunSpecPort.answer
    case |= {"profile": BRIEF["profile"] | {"duration_s": 10}}
    for until_s, load in ((8, MICRO), (0, MICRO | {"start_delay_s": 100})):

        def until(port, *request, until_s=until_s):
            return answer(port, *request) if port._inputs[0].snapshot().metered_s < until_s else b""

        monkeypatch.setattr(SunSpecPort, "answer", until)
        assert run_case(case, load=load, **TELEMETRY).outcome == "bench error"


def test_a_lost_answer_now_and_then_does_not_spoil_a_search_for_power(monkeypatch):
    monkeypatch.setattr(SunSpecPort, "quirks", Quirks(empty_every=3))
    load = MICRO | {"start_power_w": 6, "stop_power_w": 3}
    record = run_case(POWER_SEARCH, load=load, **TELEMETRY)
    assert record.outcome == "pass", record.reasons
    assert record.measures["stop_power_w"] == pytest.approx(3, rel=0.15)


@pytest.mark.parametrize(
    ("state", "case"),
    [("waiting", WAITING), ("tracking", WAITING), ("tracking", CASES["start-stop"])],
)
def test_a_frozen_state_is_a_bench_error(monkeypatch, state, case):
    snapshot = Telemetry.snapshot
    monkeypatch.setattr(Telemetry, "snapshot", lambda own: snapshot(own)._replace(state=state))
    load = MICRO | {"start_delay_s": 100} if state == "tracking" else MICRO
    record = run_case(case, load=load, resource="virtual", loop={"rate_hz": 25}, **TELEMETRY)
    assert record.outcome == "bench error" and "own state" in record.reasons[0]


def test_a_device_that_says_it_is_limited_may_take_nothing(monkeypatch):
    snapshot = Telemetry.snapshot
    monkeypatch.setattr(Telemetry, "snapshot", lambda t: snapshot(t)._replace(state="throttled"))
    load, bench = MICRO | {"start_delay_s": 100}, {"resource": "virtual", "loop": {"rate_hz": 25}}
    assert run_case(WAITING, load=load, **bench, **TELEMETRY).measures["start_time_s"] < 2


@pytest.mark.parametrize(("limited_s", "outcome"), [(10, "pass"), (98, "bench error")])
def test_a_glimpse_of_tracking_does_not_meet_a_limit(limited_s, outcome):
    segments = [{"hold_s": 100 - limited_s}, {"pmp_w": 330, "hold_s": limited_s}]
    case = {"settle_s": 8, "profile": {"vmp_v": 32, "pmp_w": 200, "segments": segments}}
    record = run_case(case | {"expect": {"min_tracking_efficiency": 0.7}}, **TELEMETRY)
    assert record.outcome == outcome and (outcome == "pass" or "limit" in record.reasons[0])
