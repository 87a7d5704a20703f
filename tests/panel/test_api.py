"""The HTTP API of a hands-on session."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from experiments.benches import is_on, served
from experiments.panels import panel, read_events, write_live_bench
from pvemu.panel.refusal import Refusal
from pvemu.panel.web.access import Access
from pvemu.panel.web.views import peaks


def test_conditions_reach_the_supply_and_the_record(session):
    client = session.client
    state = client.do("conditions", irradiance_w_m2=500)
    assert not state["output_on"] and not is_on(session.supply)
    assert client.do("on")["output_on"]
    session.wait_for_curve(500)
    state = client.do("conditions", shade=0.25, module=2)
    assert state["shade"] == [[1, 0.25]]
    assert state["available_power_w"] == pytest.approx(session.array.curve([500, 125]).pmp_w)
    session.wait_for_curve([500, 125])
    assert client.do("conditions", shade=0.5, module=1)["shade"] == [[0.5, 0.25]]

    state = client.do("off")
    assert not is_on(session.supply)
    assert (state["output_on"], state["mppt_efficiency"], state["valid"]) == (False, None, None)
    assert abs(state["current_a"]) < 0.5
    events = read_events(state["run_dir"])[-5:]
    assert [e["event"] for e in events] == ["conditions", "on", "conditions", "conditions", "off"]
    assert (events[0]["irradiance_w_m2"], events[2]["shade"], events[2]["module"]) == (500, 0.25, 2)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ('{"irradiance_w_m2": 1200}', "is above limits.current_a (9 A)"),
        ('{"cell_temp_c": -20}', "is above limits.voltage_v (70 V)"),
        ('{"irradiance_w_m2": NaN}', "irradiance_w_m2 must be from 0 to 3000, not nan"),
        ('{"irradiance_w_m2": 1' + "0" * 400 + "}", "not inf"),
        ('{"irradiance_w_m2": 500, "cell_temp_c": -Infinity}', "not -inf"),
        ('{"irradiance_w_m2": null}', "must be a finite number, not null"),
        ('{"irradiance_w_m2": true}', "must be a finite number, not true"),
        ('{"shade": [1, "0.5"]}', "shade must be a finite number"),
        ('{"shade": [1, NaN]}', "not nan"),
        ('{"shade": [1, 1, 1]}', "shaped (1, 2)"),
        ('{"shade": [[1], [1, 1]]}', "shade"),
        ('{"shade": 0.5, "module": 3}', "module must be from 1 to 2"),
        ('{"cell_temp_c": 30, "module": 1}', "give shade too"),
        ('{"shade": 1, "input": "east"}', "unknown input east"),
        ('{"irradiance": 500}', "did you mean irradiance_w_m2?"),
        ("{}", "give at least one"),
        ("[500]", "must be a JSON object"),
        ("irradiance_w_m2=500", "must be JSON"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=lambda text: text[:40],
)
def test_bad_values_are_refused_with_the_reason(shared_session, body, reason):
    client = shared_session.client
    before = client.wait_for()
    status, reply = client.post("conditions", body)
    assert status == 400 and reason in reply["error"]
    assert client.wait_for()["available_power_w"] == before["available_power_w"]


def test_control_needs_the_token_and_the_panels_own_address(session):
    client = session.client
    assert client.request("POST", "/api/on")[0] == 401
    assert client.post("on", Authorization="Bearer " + "0" * 32)[0] == 401
    assert client.request("GET", "/api/on")[0] == 405
    for headers in (
        {"Origin": "http://other.invalid"},
        {"Origin": "null"},
        {"Origin": f"http://127.0.0.1:{client.port + 1}"},
        {"Host": "other.invalid", "Origin": "http://other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
    ):
        assert client.post("on", **headers)[0] == 403
        assert client.request("GET", "/api/state", **headers)[0] == 403
    assert not is_on(session.supply)
    own = f"localhost:{client.port}"
    assert client.post("off", Host=own, Origin=f"http://{own}")[0] == 200


def test_a_panel_on_every_address_still_refuses_foreign_names():
    access = Access("0.0.0.0", "token")
    for host in ("192.0.2.7:8750", f"{socket.gethostname()}:8750", "[::1]"):
        access.check_source(host, f"http://{host}")
    with pytest.raises(Refusal):
        access.check_source("other.invalid:8750", None)
    with pytest.raises(Refusal):
        Access("127.0.0.1", "token").check_source("192.0.2.7:8750", None)


def test_the_profile_plays_pauses_and_yields_to_off(session):
    client = session.client
    assert client.post("play") == (409, {"error": "switch the output on first"})
    assert not is_on(session.supply)
    client.do("on")
    client.do("play")
    client.wait_for(lambda state: state["played_s"] > 0.1)
    paused = client.do("pause")
    assert paused["irradiance_w_m2"] == pytest.approx(1000 - paused["played_s"])
    by_hand = client.do("conditions", irradiance_w_m2=300)
    assert by_hand["played_s"] == paused["played_s"]
    session.wait_for_curve(300)
    assert client.do("play")["playing"]
    session.wait_for_curve(client.wait_for(lambda s: s["irradiance_w_m2"] > 300)["irradiance_w_m2"])

    stopped = client.do("off")
    assert not is_on(session.supply) and not stopped["playing"]
    again = client.do("on")
    assert not again["playing"] and again["played_s"] == stopped["played_s"] > paused["played_s"]
    assert client.do("rewind")["irradiance_w_m2"] == 1000


def test_off_gets_past_stuck_clients_and_a_queue_of_changes(session):
    client = session.client
    client.do("on")
    with ExitStack() as stack, ThreadPoolExecutor(20) as pool:
        for text in [b"GET /api/st", b"POST /api/on HTTP/1.1\r\nContent-Length: 9\r\n\r\n"] * 20:
            stack.enter_context(socket.create_connection(("127.0.0.1", client.port))).sendall(text)
        changes = [
            pool.submit(client.post, "conditions", {"cell_temp_c": t}) for t in range(25, 45)
        ]
        assert not client.do("off")["output_on"]
    assert {change.result()[0] for change in changes} <= {200, 503}
    assert not is_on(session.supply)


@pytest.mark.parametrize("light", [1000, [1000, 300], [1000, 990], 0])
def test_the_peaks_drawn_are_the_curves_own(shared_session, light):
    curve = shared_session.array.curve(light)
    table = curve.table()
    found = peaks(table.voltage_v.tolist(), table.current_a.tolist())
    assert [v * i for v, i in found] == pytest.approx([p.power_w for p in curve.peaks], rel=1e-3)


@pytest.mark.parametrize(
    ("route", "keys", "cause"),
    [
        ("source", {"module": {"file": "bench.toml"}}, "unknown key file"),
        ("source", {"module": {"curve": "bench.toml"}}, "unknown key curve"),
        ("source", {"module": {"cec": "KC200GT", "matrix": "bench.toml"}}, "unknown key matrix"),
        ("source", {"module": {"cec": "no such"}}, "not in the CEC list"),
        ("source", {"module": {"cec": "KC200GT"}, "array": {"series": 3}}, "limits.voltage_v"),
        ("source", {"module": "KC200GT"}, "give module"),
        ("profile", {"profile": {"weather": {"file": "bench.toml"}}}, "reads no file"),
        ("profile", {"toml": "[profile.weather]\nfile = 'bench.toml'"}, "reads no file"),
        ("profile", {"toml": "duration_s = 1,5"}, "not valid TOML"),
        ("profile", {"profile": {"irradiance_w_m2": 500}}, "duration_s"),
        ("profile", {"profile": {"duration_s": 1, "cell_temp_c": -30}}, "limits.voltage_v"),
        ("conditions", {"shade": 0.5, "substring": 4}, "substring must be from 1 to 3"),
    ],
)
def test_a_new_source_or_profile_is_checked_and_names_no_file(session, route, keys, cause):
    before = session.client.wait_for()
    assert session.client.post(route, keys, Authorization="Bearer wrong")[0] == 401
    status, reply = session.client.post(route, keys)
    assert status == 400 and cause in reply["error"]
    assert all(session.client.wait_for()[key] == before[key] for key in ("voc_v", "duration_s"))


@pytest.mark.slow
def test_a_profile_that_the_new_source_would_take_past_the_limits_is_dropped():
    profile = {"segments": [{"irradiance_w_m2": 1200, "ramp_s": 60}]}
    with served() as supply, panel("panel", write_live_bench(supply, profile=profile)) as client:
        module = {"voc_v": 30, "isc_a": 8, "vmp_v": 24, "imp_a": 7}
        assert client.do("source", module=module)["duration_s"] == 60
        assert client.do("source", module=module | {"isc_a": 9})["duration_s"] == 0
        client.do("on")
        assert client.post("play")[0] == 409
        assert client.finish(interrupt=True)[0] == 0
    assert (
        "changed to Voc 30 V, Isc 9 A" in next(Path().glob("pvemu-runs/*/report.html")).read_text()
    )
