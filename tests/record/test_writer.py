"""The disk is kept out of the loop."""

import threading

import pytest

from experiments.benches import read_samples
from pvemu import BenchFault
from pvemu.record import writer
from pvemu.record.reader import read_values

SAMPLE = ["1", "1"]


@pytest.fixture
def stuck(tmp_path):
    """A recorder whose disk is in the middle of a write, and what lets that write finish."""
    recorder, writing, freed = (
        writer.Writer(tmp_path, ["time_s", "scored"], {}),
        threading.Event(),
        threading.Event(),
    )
    write = recorder._file.write
    recorder._file.write = lambda text: (writing.set(), freed.wait(30), write(text))
    recorder.add(SAMPLE)
    assert writing.wait(30)
    yield recorder, freed
    freed.set()
    recorder.close()


def test_samples_wait_for_a_slow_disk_and_none_is_lost(stuck, tmp_path):
    recorder, freed = stuck
    for time_s in range(2, 100):
        recorder.add([str(time_s), "1"])
    assert len((tmp_path / "samples.csv").read_text().splitlines()) == 1
    freed.set()
    recorder.flush()
    assert read_samples(tmp_path)["time_s"].tolist() == list(range(1, 100))


def test_a_disk_that_never_answers_is_a_fault(stuck, monkeypatch):
    monkeypatch.setattr(writer, "_MOST_ROWS_WAITING", 1)
    stuck[0].add(SAMPLE)
    with pytest.raises(BenchFault, match="stopped answering"):
        stuck[0].add(SAMPLE)


def test_a_value_that_a_kill_cut_short_is_not_read(tmp_path):
    (tmp_path / "values.csv").write_text("time_s,name,value\n0.5,battery_v,14.2\n1.0,battery_v,1")
    assert [*read_values(tmp_path)] == [(0.5, "battery_v", 14.2)]
