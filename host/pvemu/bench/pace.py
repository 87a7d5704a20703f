"""How long a bench takes for each second that it plays."""

import time
from contextlib import closing, suppress

from pvemu.bench.config import Bench, Input
from pvemu.bench.ideal.channel import IdealChannel
from pvemu.errors import InputError
from pvemu.scenario.profile import STC
from pvemu.scenario.timeline import make_frame

_TRIAL_S = 0.2, 0.5  # between these two times, once the firmware has started


def expected_s(bench: Bench, duration_s: float, paces: dict[str, float]) -> float:
    """Return the time that a user waits, or 0 where the simulation is far quicker than that.

    `paces` keeps what has been tried, by tracker.
    """
    if bench.has_supply and not bench.is_simulated:
        return duration_s
    return duration_s * sum(_pace(bench, each, paces) for each in bench.inputs)


def _pace(bench: Bench, source: Input, paces: dict[str, float]) -> float:
    with closing(bench.virtual_device(source)) as device:
        if device.has_main_loop and device.tracker_name not in paces:
            paces[device.tracker_name] = 0.0
            with suppress(InputError):  # the run itself will tell of a failure
                channel = IdealChannel(source, device)
                frame = make_frame(source.array, STC)
                channel.source.switch_on(frame.voc_v)
                channel.begin_frame(frame, (1.0, 0.0))
                channel.advance(_TRIAL_S[0], 10)
                started_s = time.perf_counter()
                channel.advance(_TRIAL_S[1], 10)
                taken_s = time.perf_counter() - started_s
                paces[device.tracker_name] = taken_s / (_TRIAL_S[1] - _TRIAL_S[0])
        return paces.get(device.tracker_name, 0.0)
