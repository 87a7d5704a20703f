"""The emulated ATmega328P. Expected values come from the formulas of its datasheet."""

import operator
import random
import subprocess
from contextlib import nullcontext

import numpy as np
import pytest

from pvemu.errors import InputError, TrackerFailed
from support.boards import VOLTS, duties, firmware, printed, run

pytestmark = pytest.mark.slow
HEAD = "#include <avr/interrupt.h>\n#include <avr/sleep.h>\n#include <util/delay.h>\n"
PINS = {6: (0, "A"), 5: (0, "B"), 9: (1, "A"), 10: (1, "B"), 11: (2, "A"), 3: (2, "B")}
OCRA, ICR = 199, 399  # as tops
# By mode: whether it counts up and down, and its top.
NARROW = {1: (True, 255), 3: (False, 255), 5: (True, OCRA), 7: (False, OCRA)}
WIDE = {1: (True, 255), 2: (True, 511), 3: (True, 1023), 5: (False, 255), 6: (False, 511)}
WIDE |= {7: (False, 1023), 8: (True, ICR), 9: (True, OCRA), 10: (True, ICR), 11: (True, OCRA)}
WIDE |= {14: (False, ICR), 15: (False, OCRA)}


def setting(timer, mode, clock=1, outputs=0):
    """The tops are written after the clock has started, as TimerOne and others do it."""
    text = f"TCCR{timer}A = {mode & 3 | outputs}; TCCR{timer}B = {mode >> 2 << 3 | clock};"
    return text + f"OCR{timer}A = {OCRA};" + f"ICR1 = {ICR};" * (timer == 1) + f"TCNT{timer} = 0;"


@pytest.mark.parametrize("pin", PINS)
def test_the_duty_is_right_in_every_pwm_mode(pin):
    (timer, channel), steps, wanted = PINS[pin], [], []
    shift = 6 if channel == "A" else 4
    for mode, (is_dual, top) in (WIDE if timer == 1 else NARROW).items():
        if top == OCRA and channel == "A":  # that register is the top, so the pin can only toggle
            steps.append(setting(timer, mode, outputs=1 << shift))
            wanted.append(0.5)
            continue
        for action, compare in ((2, 70), (3, 70), (2, 0), (2, top)):
            steps.append(
                setting(timer, mode, outputs=action << shift) + f"OCR{timer}{channel} = {compare};"
            )
            high = compare / top if is_dual else (compare + 1) / (top + 1)
            wanted.append(high if action == 2 else 1 - high)
    steps += [f"TCCR{timer}A = 0; PORTB = PORTD = {level};" for level in (255, 0)]
    steps += [
        setting(timer, 4 if timer == 1 else 2, outputs=1 << shift) + f"OCR{timer}B = 9;",
        "DDRB = DDRD = 0;",
    ]
    wanted += [1, 0, 0.5, 0]
    body = "".join(f"{each} _delay_ms(4);\n" for each in steps)
    tracker = firmware(f"{HEAD}int main() {{ DDRB = DDRD = 255; {body} sei(); for (;;); }}", "hex")
    result = run(tracker, 0.004 * len(steps), {"pwm_pin": pin}, loop={"record_hz": 2000})
    times_s, values = duties(result)
    found = values[np.searchsorted(times_s, 0.004 * np.arange(len(steps)) + 0.003) - 1]
    assert found == pytest.approx(wanted, abs=1e-6)


def spans_s(parts, more="", board=()):
    """Return how long each part takes. Pin 7 changes after each."""
    body = "".join(f"{each} PIND = 0x80;\n" for each in ["_delay_ms(1);", *parts])
    text = f"{HEAD}volatile unsigned left;\n{more}\nint main() {{ DDRD = 0x80; sei(); {body} for (;;); }}"
    load = {"inductance_h": 10.0}  # so that the pin's levels leave the input where it is
    result = run(
        firmware(text, "hex"), 4, {"pwm_pin": 7, **dict(board)}, load, loop={"record_hz": 2e4}
    )
    return np.diff(duties(result)[0][1:]), result


@pytest.mark.parametrize("timer", range(3))
def test_timers_interrupt_at_the_datasheets_rate(timer):
    """Each run has a mode, a clock, an interrupt, its period, and by how much the last is early."""
    most, cleared = (65535, {4: OCRA, 12: ICR}) if timer == 1 else (255, {2: OCRA})
    runs = [(0, 1, "OVF", most + 1, 0)]
    for mode, top in cleared.items():
        runs += [(mode, 2, "COMPA", 8 * (top + 1), 8 * (top - OCRA))]
    for mode, (is_dual, top) in (WIDE if timer == 1 else NARROW).items():
        cycles = 8 * (2 * top if is_dual else top + 1)
        runs += [(mode, 2, "OVF", cycles, 0)]
        runs += [(mode, 2, "COMPB", cycles / (1 + is_dual), 8 * (50 if is_dual else top - 50))]
        runs += [(mode, 2, "CAPT", cycles, cycles / 2 * is_dual)] * (top == ICR)
    dividers = (32, 64, 128, 256, 1024) if timer == 2 else (64, 256, 1024)
    runs += [
        (5 if timer == 1 else 3, n, "OVF", 256 * d, 0) for n, d in enumerate(dividers, start=3)
    ]
    bits = {"OVF": 1, "COMPA": 2, "COMPB": 4, "CAPT": 32}
    counts = [2 * max(1, round(320_000 / cycles)) for *_, cycles, _ in runs]
    parts = [
        f"{setting(timer, mode, clock)} OCR{timer}B = 50; TIFR{timer} = 255; left = {count};"
        f"TIMSK{timer} = {bits[name]}; wait(); TIMSK{timer} = 0;"
        for (mode, clock, name, *_), count in zip(runs, counts, strict=True)
    ]
    names = [name for name in bits if name != "CAPT" or timer == 1]
    more = "".join(f"ISR(TIMER{timer}_{name}_vect) {{ left -= left > 0; }}" for name in names)
    more += "void wait() { for (unsigned n = 1; n;) { cli(); n = left; sei(); _delay_us(2); } }"
    found_s, _ = spans_s(parts, more)
    wanted_s = [(n * run[3] - run[4]) / 16e6 for run, n in zip(runs, counts, strict=True)]
    assert found_s == pytest.approx(wanted_s, rel=0.004)


def test_a_flag_can_be_polled_and_a_reloaded_counter_sets_the_rate():
    polled = "TCCR2B = 4; for (int n = 0; n < 50; n++) { while (!(TIFR2 & 1)); TIFR2 = 1; }"
    reloaded = "left = 20; TCNT1 = 65536 - 625; TCCR1B = 3; TIMSK1 = 1; while ((char)left);"
    more = "ISR(TIMER1_OVF_vect) { TCNT1 = 65536 - 625; left -= left > 0; }"
    found_s, _ = spans_s([polled, reloaded], more)
    assert found_s == pytest.approx([50 * 256 * 64 / 16e6, 20 * 625 * 64 / 16e6], rel=0.003)


def test_the_adc_runs_freely_by_a_timer_or_in_a_sleep_that_stops_the_timers():
    more = "volatile unsigned got; ISR(ADC_vect) { got = ADC; TIFR1 = 255; left -= left > 0; }"
    more += "EMPTY_INTERRUPT(WDT_vect); EMPTY_INTERRUPT(TIMER0_OVF_vect);"
    parts = [
        "ADMUX = 0x40; left = 250; ADCSRA = 0xEF; while ((char)left); ADCSRA = 0;",
        f"{setting(1, 14, 2)} ADCSRB = 6; TIFR1 = 1; left = 200; ADCSRA = 0xAF;"
        "while ((char)left); ADCSRA = 0;",
        "for (unsigned n = got; n; n--) _delay_us(100);",
        "TCCR0B = 3; TIMSK0 = 1; WDTCSR = 0x18; WDTCSR = 0x42; SMCR = 5; sleep_cpu(); WDTCSR = 0;",
    ]
    found_s, _ = spans_s(parts, more, {"analog": [{"pin": "A0", "offset_v": 2.0}]})
    wanted_s = [(250 * 13 + 12) * 128 / 16e6, 201 * 400 * 8 / 16e6, 409 * 1e-4, 8192 / 128e3]
    assert found_s == pytest.approx(wanted_s, rel=0.012)


def test_one_bit_can_be_toggled_or_cleared_by_itself():
    body = "DDRB = 3; PORTB = 2; PINB |= 1; TCCR2B = 1; _delay_ms(1); TCCR2B = 0; TIFR2 |= 1;"
    text = f"{HEAD}int main() {{ {body} if (TIFR2 != 6) PORTB = 0; sei(); for (;;); }}"
    assert duties(run(firmware(text, "hex"), 0.02))[1][-1] == 1


def truncated(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": truncated}
OPERATIONS |= {"%": lambda a, b: a - b * truncated(a, b), ">>": operator.rshift, "<": operator.lt}
OPERATIONS |= {"<<": operator.lshift, "^": operator.xor, "&": operator.and_, ">=": operator.ge}


@pytest.mark.parametrize("seed", range(3))
def test_the_processor_computes_what_c_says(seed):
    chance, lines, wanted = random.Random(seed), [], []
    for _ in range(400):
        bits, is_signed = chance.choice([8, 16, 16, 32]), chance.random() < 0.6
        kind, sign = (
            f"{'' if is_signed else 'u'}int{bits}_t",
            chance.choice([*OPERATIONS, "/", "/"]),
        )
        a = chance.randrange(2**bits) - is_signed * 2 ** (bits - 1)
        b = chance.choice(
            [2 ** chance.randrange(7), chance.randrange(1, 128), chance.randrange(12, 16)]
        )
        b %= bits if sign in ("<<", ">>") else 128
        right = chance.choice([str(b), f"(y{kind} = {b}, y{kind})"])
        lines.append(f"x{kind} = {a}L; show(({kind})(x{kind} {sign} {right}));")
        low = OPERATIONS[sign](a, b) % 2**bits
        wanted.append((low - 2**bits * (is_signed and low >> (bits - 1))) % 2**32)
    kinds = [f"{sign}int{bits}_t" for sign in ("", "u") for bits in (8, 16, 32)]
    text = "".join(f"volatile {each} x{each}, y{each};" for each in kinds)
    text += "__attribute__((noinline)) void show(uint32_t value) { Serial.println(value); }"
    text += f"void loop() {{}} void setup() {{ Serial.begin(1000000); {''.join(lines)} }}"
    assert [int(each) for each in printed(run(firmware(text, "hex"), 0.5))] == wanted


def test_a_pin_that_software_switches_gives_its_duty():
    loop = "PORTB = 2; _delay_us(10); PORTB = 0; _delay_us(9.875);"
    tracker = firmware(f"{HEAD}int main() {{ DDRB = 2; for (;;) {{ {loop} }} }}", "hex")
    result = run(tracker, 0.05, load={"reverse_current": True})
    assert result.to_frame().voltage_v.iloc[-1] == pytest.approx(27.07, abs=0.3)


def test_a_clock_that_is_not_simulated_and_a_slow_pwm_are_noted():
    body = (
        f"DDRB = 2; TCCR0B = 6; {setting(1, 1, 3, 0x80)} for (;;) {{ OCR1A = 99; _delay_ms(50); }}"
    )
    notes = run(firmware(f"{HEAD}int main() {{ {body} }}", "hex"), 0.7).notes
    assert "Timer0" in notes["timer's clock"] and "only 490.2 Hz" in notes["slow PWM"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("*(volatile char *)0x2000 = 1;", "crashed on a use of memory that does not exist"),
        ('asm(".word 0x0001");', "crashed on an instruction that does not exist"),
        ("SP = 0xF0; for (;;);", "stack overflowed"),
        ("((void (*)(void))0x3000)();", "crashed with a jump out of its program"),
        ("((void (*)(void))0)();", "reset itself with a jump to 0"),
        ("cli(); for (;;);", "hung: it has stopped with its interrupts off"),
        ("TCCR0B = 3; TIMSK0 = 1; sei(); while (!PINB);", "hung: it did nothing new"),
        ("sei(); for (;;);", "hung: it did nothing new"),
        ("cli(); SMCR = 1; sleep_cpu();", "hung: it went to sleep"),
        ("WDTCSR = 0x18; WDTCSR = 0x08; sei(); for (;;);", "watchdog reset it"),
    ],
)
def test_a_failure_has_its_time_and_its_address(fault, words):
    text = f'{HEAD}EMPTY_INTERRUPT(TIMER0_OVF_vect); __attribute__((noinline)) void fault() {{ {fault} asm(""); }}'
    tracker = firmware(
        text
        + "int main() { for (int n = 0; n < 20; n++) { ADCSRA = 0xC7; _delay_ms(5); } fault(); }",
        "elf",
    )
    with pytest.raises(
        TrackerFailed, match=rf"failed at 0\.[13]\d* s after its start: its? {words}"
    ) as failed:
        run(tracker, 1, load={"tracker_timeout_s": 0.2})
    address = str(failed.value).partition("at address ")[2].partition(", in fault")[0]
    told = subprocess.run(
        ["avr-addr2line", "-f", "-e", tracker, address], capture_output=True, text=True
    )
    assert told.stdout.split()[0] == "fault"


def test_an_interrupt_with_no_handler_is_named():
    text = f"{HEAD}int main() {{ TCCR2B = 1; TIMSK2 = 1; sei(); for (;;); }}"
    with pytest.raises(TrackerFailed, match="in interrupt 9, which may have no handler"):
        run(firmware(text, "hex"), 1)


@pytest.mark.parametrize(
    "text",
    [
        "void setup() { delay(600); while (millis() < 1200); } void loop() { analogRead(A0); }",
        f"{HEAD}ISR(TIMER1_OVF_vect) {{ ADCSRA = 0xC7; }}"
        "int main() { TCCR1B = 2; TIMSK1 = 1; _delay_ms(600); sei(); for (;;); }",
    ],
)
def test_a_long_wait_and_work_in_interrupts_are_no_hang(text):
    assert run(firmware(text, "hex"), 1.6, {"analog": [VOLTS]}, {"tracker_timeout_s": 0.2}).valid


@pytest.mark.parametrize(
    ("board", "words"),
    [
        ({"chip": "esp32"}, "give the sketch"),
        ({"pwm_pin": 33}, "pin 33"),
        ({"clock_hz": 8e7}, "20 MHz"),
    ],
)
def test_a_board_that_the_chip_cannot_have_is_refused(board, words):
    with pytest.raises(InputError, match=words):
        run(firmware("int main() { for (;;); }", "hex"), 1, board)


def test_without_the_emulator_it_says_what_to_install(monkeypatch):
    tracker = firmware("int main() { for (;;); }", "hex")
    monkeypatch.setenv("CC", "cc -nostdinc -isystem no-such-folder")
    with pytest.raises(InputError, match="apt install libsimavr-dev"):
        run(tracker, 1)


@pytest.mark.parametrize(
    ("text", "hangs"),
    [
        ("void setup() { analogWrite(9, analogRead(A0) + 99); } void loop() {}", False),
        (f"{HEAD}int main() {{ DDRB = 2; {setting(1, 1, 1, 0x80)} for (;;); }}", False),
        ("void setup() { analogWrite(9, 99); while (1); } void loop() {}", True),
        ("int main() { return 0; }", True),
    ],
)
def test_firmware_that_only_sets_a_duty_and_idles_gets_a_note_and_has_not_hung(text, hangs):
    with pytest.raises(TrackerFailed, match="it hung") if hangs else nullcontext():
        notes = run(firmware(text, "hex"), 0.6, load={"tracker_timeout_s": 0.2}).notes
        assert "has done nothing new since" in notes["idle"]
