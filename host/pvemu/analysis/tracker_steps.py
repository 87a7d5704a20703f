"""The rate and the size of a tracker's steps, as far as the readings show them."""

import statistics
from bisect import bisect
from collections import deque
from itertools import accumulate, pairwise
from typing import NamedTuple

from pvemu.record.columns import Sample

_KEPT_MOVES, _LEAST_STEPS = 200, 8
_LEAST_BANDS, _NOISE_TIMES = 0.2, 4.0  # a move is over both; the second is of the median change
_MEDIAN_GAIN = 1.03
_MEAN_OF = 20  # readings at rest
_CLEAR = 1.25  # a usual step, over the least move
_STEP_SHARES = 0.1, 0.25, 0.55  # of a usual move, under which a move may be no step
_SAME_MOVE = 3.6  # the ratio of two consecutive changes, up to which they are one move
_LEAST_READINGS = 2  # after a step; with fewer, a quicker tracker could give the same readings
_SURE_READINGS = 4.5  # for each step
_LEAST_TURNS = 0.1  # of the steps
_MOST = 0.7  # of the steps, which must fit one rate
_ALIKE = 0.25  # of a step
_SLACK = 0.1  # of a period, besides the time between two readings


class ObservedTracker(NamedTuple):
    rate_hz: float | None = None
    step_v: float | None = None


class _Move(NamedTuple):
    """Consecutive changes of the readings in one direction."""

    time_s: float  # these four are of its first reading
    interval_s: float
    reading: int
    new_reading: int  # counts those that differ from the last, which the supply has not only held
    readings: int
    size_bands: float  # a band is the least change that is sure not to be noise
    size_v: float


class StepLog:
    """A device's last moves. It gives no figure unless most are clear, and come at one rate."""

    def __init__(self) -> None:
        self._moves: deque[_Move] = deque(maxlen=_KEPT_MOVES)
        self._readings = self._new_readings = self._resting = 0
        self._median_bands = _LEAST_BANDS / _NOISE_TIMES  # of the changes between readings
        self._away_bands = self._away_v = 0.0  # of the last reading, from the mean of the rest

    def add(self, now: Sample, change_bands: float, change_v: float, is_new: bool) -> None:
        """Take the device's own part of the change from one reading to the next."""
        gain = _MEDIAN_GAIN if abs(change_bands) > self._median_bands else 1 / _MEDIAN_GAIN
        self._median_bands = max(gain * self._median_bands, _LEAST_BANDS / _NOISE_TIMES)
        self._readings, self._new_readings = self._readings + 1, self._new_readings + is_new
        away_bands, away_v = self._away_bands + change_bands, self._away_v + change_v
        if abs(away_bands) <= _NOISE_TIMES * self._median_bands:
            self._resting = min(self._resting + 1, _MEAN_OF)
            kept = self._resting / (self._resting + 1)
            self._away_bands, self._away_v = kept * away_bands, kept * away_v
            return
        start = now.time_s, now.interval_s, self._readings, self._new_readings
        move = _Move(*start, 1, away_bands, away_v)
        last = self._moves[-1] if self._moves and not self._resting else None
        if last and 1 / _SAME_MOVE < away_bands * last.readings / last.size_bands < _SAME_MOVE:
            sizes = last.size_bands + away_bands, last.size_v + away_v
            self._moves[-1] = _Move(*last[:4], last.readings + 1, *sizes)
        else:
            self._moves.append(move)
        self._resting, self._away_bands, self._away_v = 0, 0.0, 0.0

    def observed(self) -> ObservedTracker:
        """Take the smallest moves that come at one rate for the steps, since those may vary."""
        moves = list(self._moves.copy())  # the loop may add one meanwhile
        least_bands = _CLEAR * _NOISE_TIMES * self._median_bands
        if len(moves) <= _LEAST_STEPS:
            return ObservedTracker()
        usual_bands = _usual_size(sorted(abs(each.size_bands) for each in moves))
        if usual_bands < least_bands:
            return ObservedTracker()  # some steps may have been lost in the noise
        found = (_at_one_rate(moves, share * usual_bands) for share in _STEP_SHARES)
        return next(filter(None, found), ObservedTracker())


def _at_one_rate(moves: list[_Move], least_bands: float) -> ObservedTracker | None:
    steps = [each for each in moves if abs(each.size_bands) > least_bands]
    pairs = list(pairwise(steps))
    usual_s = statistics.median_low([b.time_s - a.time_s for a, b in pairs] or [0.0])
    regular = [(a, b) for a, b in pairs if _is_regular(a, b, usual_s)]
    if len(regular) < max(_LEAST_STEPS, _MOST * len(pairs)):
        return None
    # What moves only one way is the bench on a ramp, or a device that it has upset.
    if sum(a.size_bands * b.size_bands < 0 for a, b in regular) < _LEAST_TURNS * len(regular):
        return None
    # Few readings, or held ones, can show a quicker tracker at another rate.
    confirmed = sum(b.new_reading - a.new_reading > a.readings for a, b in regular)
    readings = statistics.fmean(b.reading - a.reading for a, b in regular)
    is_sure = 2 * confirmed >= len(regular) and readings >= _SURE_READINGS
    if not (is_sure or _go_to_and_fro([a.size_bands for a, _ in regular])):
        return None
    return ObservedTracker(
        1 / statistics.fmean(b.time_s - a.time_s for a, b in regular),
        statistics.median(abs(a.size_v) for a, _ in regular),
    )


def _usual_size(sizes: list[float]) -> float:
    """Return the size under which half of the whole way was made. The few largest are left out."""
    sizes = sizes[: 1 - _LEAST_STEPS // 2]
    ways = list(accumulate(sizes))
    return sizes[bisect(ways, ways[-1] / 2)]


def _go_to_and_fro(sizes: list[float]) -> bool:
    """Tell if steps are of one size and stay around one place, as no chance selection does."""
    usual = statistics.median(map(abs, sizes))
    alike = sum(abs(abs(each) / usual - 1) < _ALIKE for each in sizes)
    return alike >= _MOST * len(sizes) and abs(sum(sizes)) < usual * len(sizes) / 2


def _is_regular(step: _Move, following: _Move, usual_s: float) -> bool:
    at_rest = following.reading - step.reading - step.readings
    slack_s = _SLACK * usual_s + max(step.interval_s, following.interval_s)
    is_on_time = abs(following.time_s - step.time_s - usual_s) <= slack_s
    return is_on_time and at_rest >= max(_LEAST_READINGS, step.readings / 2)
