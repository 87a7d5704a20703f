"""Signals become exceptions, and wait while an output goes off."""

import signal
import threading
from contextlib import contextmanager

import pytest

from pvemu.safety.signals import STOP_SIGNALS, Signals


@pytest.fixture
def signals():
    before = {number: signal.getsignal(number) for number in STOP_SIGNALS}
    yield Signals()
    assert {number: signal.getsignal(number) for number in STOP_SIGNALS} == before


@contextmanager
def handled(number, handler):
    previous = signal.signal(number, handler)
    try:
        yield
        assert signal.getsignal(number) is handler
    finally:
        signal.signal(number, previous)


@pytest.mark.parametrize("number", STOP_SIGNALS)
def test_each_request_to_stop_becomes_an_exception(signals, number):
    default = signal.default_int_handler if number == signal.SIGINT else signal.SIG_DFL
    kind = KeyboardInterrupt if number == signal.SIGINT else SystemExit
    with handled(number, default), pytest.raises(kind) as caught, signals.caught():
        with signals.caught():
            pass  # another bench closes
        signal.raise_signal(number)
    assert getattr(caught.value, "code", 128 + number) == 128 + number
    assert signals.received == [number]
    assert signals.count_of_harmless() == (number == signal.SIGINT)


def test_an_impatient_second_ctrl_c_does_not_land_in_the_clean_up(signals, monkeypatch):
    raised, now_s = [], [100.0]
    monkeypatch.setattr("time.monotonic", lambda: now_s[0])
    with handled(signal.SIGINT, signal.default_int_handler), signals.caught():
        for now_s[0] in (100.0, 100.4, 100.5):
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raised.append(now_s[0])
    assert raised == [100.0, 100.5]


def test_a_programs_own_handler_and_an_ignored_signal_are_left_alone(signals):
    calls = []
    with (
        handled(signal.SIGTERM, lambda *_: calls.append(1)),
        handled(signal.SIGINT, signal.SIG_IGN),
    ):
        with signals.caught(), signals.shielded():
            signal.raise_signal(signal.SIGINT)
        with signals.caught():
            signal.raise_signal(signal.SIGTERM)
    assert (calls, signals.received) == ([1], [])


def test_a_handler_that_is_set_meanwhile_stays(signals):
    with signals.caught():
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
    assert signal.signal(signal.SIGTERM, signal.SIG_DFL) == signal.SIG_IGN


def test_a_signal_waits_for_the_outermost_shield(signals):
    steps = []
    with pytest.raises(SystemExit), signals.caught(), signals.shielded():
        assert not signals.has_pending()
        with signals.shielded():
            signal.raise_signal(signal.SIGTERM)
        steps.append((signals.has_pending(), signals.received[:]))
    assert steps == [(True, [signal.SIGTERM])]
    assert not signals.has_pending()


def test_a_programs_own_handler_waits_too(signals):
    steps = []

    def handler(number, frame):
        steps.append((number, frame.f_code.co_name))

    with handled(signal.SIGTERM, handler), signals.shielded():
        with signals.shielded():
            signal.raise_signal(signal.SIGTERM)
        stand_in = signal.getsignal(signal.SIGTERM)
        steps.append("off")
    with handled(signal.SIGTERM, stand_in):  # as one that was restored too late would be
        signal.raise_signal(signal.SIGTERM)
    assert steps == ["off", *[(signal.SIGTERM, "test_a_programs_own_handler_waits_too")] * 2]


def test_a_signal_never_replaces_the_failure_of_a_shielded_block(signals):
    with signals.caught():
        with pytest.raises(ZeroDivisionError), signals.shielded():
            signal.raise_signal(signal.SIGTERM)
            raise ZeroDivisionError
        assert not signals.has_pending()


def test_another_thread_may_open_and_close_a_bench(signals):
    def work():
        with signals.caught(), signals.shielded():
            handlers.append(signal.getsignal(signal.SIGTERM))

    handlers, thread = [], threading.Thread(target=work)
    thread.start()
    thread.join()
    assert handlers == [signal.SIG_DFL]


def test_the_last_bench_may_be_closed_by_another_thread(signals):
    bench = signals.caught()
    bench.__enter__()
    errors = []
    thread = threading.Thread(target=lambda: errors.append(bench.__exit__(None, None, None)))
    thread.start()
    thread.join()
    assert errors == [False]
    with signals.caught():
        pass


def test_one_shield_is_enough_to_put_off_the_programs_own_handler(signals):
    calls, before = [], signal.signal(signal.SIGUSR1, lambda *_: calls.append("handler"))
    try:
        with signals.shielded():
            signal.raise_signal(signal.SIGUSR1)
            calls.append("switched off")
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert calls == ["switched off", "handler"]


def test_a_signal_that_a_library_wraps_still_ends_the_program_as_a_signal(signals):
    with pytest.raises(SystemExit, match="143"), signals.caught():
        try:
            signal.raise_signal(signal.SIGTERM)
        except BaseException:
            raise RuntimeError("could not build a validator") from None
