import pytest

from experiments.benches import write_bench
from pvemu.server import connections


@pytest.fixture
def bench():
    """Return a writer of benches whose load holds a voltage, so that readings show the curve."""

    def write(voltage_v=20, resource="ideal", channels=1, **tables):
        load = {"kind": "constant-voltage", "voltage_v": voltage_v}
        if channels > 1:
            own = [resource if resource == "ideal" else f"virtual:{n}" for n in range(channels)]
            tables["inputs"] = [
                {"name": f"in{n}", "supply": {"resource": each}} for n, each in enumerate(own)
            ]
        return write_bench(resource, **{"load": load, **tables})

    return write


@pytest.fixture(params=["whole", pytest.param("by the byte", marks=pytest.mark.slow)])
def however_split(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(connections, "_READ_BYTES", 1)
