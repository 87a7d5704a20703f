"""One session, worked from several threads."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from experiments.benches import read_samples, wait_until, write_bench
from experiments.panels import read_events
from pvemu.bench.conditions import steady
from pvemu.bench.reading import read_bench
from pvemu.bench.session import NotNow, Session
from pvemu.errors import BenchFault, InputError, OffPressed

pytestmark = pytest.mark.parametrize("resource", ["virtual", "ideal"])


@pytest.fixture
def session(resource):
    bench = read_bench(Path(write_bench(load={"kind": "resistor", "resistance_ohm": 3})), resource)
    with Session(bench) as opened:
        opened.controller.writes_report = False
        yield opened


def in_light(irradiance_w_m2):
    return lambda now: [(array, c._replace(irradiance_w_m2=irradiance_w_m2)) for array, c in now]


@pytest.mark.parametrize("ending", ["switch_off", "close"])
def test_another_thread_ends_a_measurement_and_does_not_wait_for_it(session, ending):
    with ThreadPoolExecutor(1) as pool:
        endless = pool.submit(session.play, steady(session.present(), 1e7))
        wait_until(lambda: session.channels[0].latest and session.channels[0].latest.scored)
        assert session.readings()[0][0] > 10
        getattr(session, ending)()
        assert not session.controller.may_be_on()
        with pytest.raises(OffPressed):
            endless.result()
    with pytest.raises(BenchFault):
        session.switch_on()


def test_calls_from_many_threads_take_turns(session):
    together = threading.Barrier(4)

    def work(irradiance_w_m2):
        together.wait()
        for _ in range(3):
            session.offer(in_light(irradiance_w_m2))
            result = session.play(steady(session.present(), 0.5))
            assert result.duration_s == pytest.approx(0.5, abs=0.03) and session.readings()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, (700, 800, 900, 1000)))
    session.close()
    rows = read_samples(session.controller.run_dir)
    assert rows["interval_s"].sum() == pytest.approx(12 * 0.5, abs=0.2)
    assert (rows["time_s"][1:] > rows["time_s"][:-1]).all()


def test_hands_on_work_needs_no_panel(session):
    session.begin_hands_on()
    with ThreadPoolExecutor(1) as pool:
        serving = pool.submit(session.serve)
        try:
            session.ask_on()()
            session.offer(in_light(300))
            wait_until(lambda: session.channels[0].latest.irradiance_w_m2 == 300)
            with pytest.raises(InputError):
                session.offer(in_light(2000))
            session.switch_off()
            assert not session.controller.may_be_on()
        finally:
            session.close()
        serving.result()
    noted = [row["event"] for row in read_events(session.controller.run_dir)]
    assert noted[:3] == ["on", "conditions", "off"]
    with pytest.raises(NotNow):
        session.ask_on()
