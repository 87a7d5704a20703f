"""Arduino sketches, on the host and from the file that is flashed."""

import re
import shutil
from pathlib import Path

import pytest

import pvemu
from experiments import CONFIGS, program
from experiments.avr import flashed
from experiments.benches import pvemu as command
from experiments.benches import pvemu_json, write_toml
from pvemu.errors import InputError, TrackerFailed
from support.boards import VOLTS, duties, firmware, printed, run
from support.ideal import write_ideal_bench, write_suite

EXAMPLE = CONFIGS / "trackers" / "arduino"
BOTH_WAYS = pytest.mark.parametrize("form", ["ino", pytest.param("hex", marks=pytest.mark.slow)])


@pytest.fixture(autouse=True)
def _compiler():
    program("c++")


def both_outcomes(text):
    Path("charger.ino").write_text(text, encoding="utf-8")
    profile = {"segments": [{"hold_s": 3}, {"irradiance_w_m2": 600, "ramp_s": 4, "hold_s": 1}]}
    case = {"name": "a", "profile": profile, "expect": {"min_mppt_efficiency": 0.97}}
    suite = write_toml("suite.toml", {"bench": str(EXAMPLE / "bench.toml"), "cases": [case]})
    outcomes = [
        command("test", suite, "--tracker", each, "--out", each[-3:])
        for each in ("charger.ino", flashed("charger.ino"))
    ]
    scores = [
        pvemu.read_suite(each).cases[0].measures["mppt_efficiency"] for each in ("ino", "hex")
    ]
    return [each.exit_code for each in outcomes], scores


@pytest.mark.slow
def test_a_sketch_scores_the_same_both_ways():
    statuses, scores = both_outcomes((EXAMPLE / "charger.ino").read_text(encoding="utf-8"))
    assert statuses == [0, 0] and scores[0] == pytest.approx(scores[1], abs=0.005)


@pytest.mark.slow
def test_an_overflow_of_16_bits_passes_on_the_host_and_fails_on_the_chip():
    text = (EXAMPLE / "charger.ino").read_text(encoding="utf-8")
    statuses, _ = both_outcomes(text.replace("(long)volts * amps", "volts * amps"))
    assert statuses == [0, 1]


TOUR = """
#include <EEPROM.h>
#include <Wire.h>
struct Settings { float limit; byte mode; } settings = {14.4, B101};
int index = 2, y1 = 7, max, board, i2c_address;  // a computer may have these names
unsigned long time = abs(millis());

void setup() {
  Serial.begin(9600);
  Serial.println(analogRead(0));
  unsigned long began = micros();
  for (int k = 0; k < 100; k++) analogRead(A0);
  took(began);
  Serial.flush();
  began = micros();
  for (int k = 0; k < 20; k++) Serial.print("....:....,");
  took(began);
  Wire.begin();
  began = micros();
  for (int k = 0; k < 10; k++) { Wire.beginTransmission(0x27); Wire.write("0123456789"); Wire.endTransmission(); }
  took(began);
  Wire.beginTransmission(0x3C);
  Serial.println(Wire.endTransmission());
  Serial.println(EEPROM.read(9));
  EEPROM.put(0, settings);
  settings.mode = 0;
  Serial.println(String("mode ") + EEPROM.get(0, settings).mode + ' ' + String(settings.limit, 1));
  Serial.println(map(index * y1, 0, 28, 0, 510), HEX);
  Serial.println(-1.005 * max(2, 1.5));
  analogReference(INTERNAL);
  Serial.println(analogRead(A1));
  analogRead(A0);
  analogRead(A3);
  pinMode(2, INPUT_PULLUP);
  Serial.println(digitalRead(2));
  analogWrite(10, 99);
}
void loop() {}
void took(unsigned long began) { long us = micros() - began; Serial.println(); Serial.println(us); }
"""


@BOTH_WAYS
def test_the_interface_answers_and_takes_its_time_as_an_uno_does(form):
    board = {"analog": [VOLTS, {"pin": 1, "offset_v": 0.55}], "i2c": [{"address": 0x27}]}
    result = run(firmware(TOUR, form), 0.6, board)
    volts, _, reading_us, _, serial_us, _, bus_us, *others = printed(result)
    assert int(volts) == int(3.29 / 5 * 1024)
    assert int(reading_us) == pytest.approx(100 * 112, rel=0.05)
    assert int(serial_us) == pytest.approx((200 - 64) / 960 * 1e6, rel=0.02)
    assert int(bus_us) == pytest.approx(10 * 11 * 9 * 10, rel=0.2)
    assert others == ["2", "255", "mode 5 14.4", "FF", "-2.01", "512", "1"]
    notes = " ".join(result.notes.values())
    for words in ("address 0x3C, which", "read pin A3, which", "pin A0 was clipped", "digital"):
        assert words in notes
    assert "never drove the PWM pin 9. It gave PWM on pin 10" in notes


def test_text_is_worked_on_as_by_arduinos_own_core():
    text = """void setup() { Serial.begin(115200); String a = "SET 14.4 V; SET 2 A", b = "set";
        a.replace("SET", "SET SET"); a.setCharAt(1, 'e'); a.setCharAt(99, 'e'); Serial.println(a);
        int told[] = {a.lastIndexOf("SET"), a.lastIndexOf('S', 9), a.lastIndexOf('x'), a.endsWith(" A"),
            b.endsWith(a), a.startsWith("14", 8), b.equalsIgnoreCase("SET"), a < b, a >= b, !isAlpha('1')};
        for (int each : told) Serial.println(each); } void loop() {}"""
    host, chip = (printed(run(firmware(text, form), 0.05)) for form in ("ino", "hex"))
    assert host == chip and len(chip) == 11


@BOTH_WAYS
def test_the_pwm_may_be_inverted_and_the_enable_pin_must_be_on(form):
    text = """void setup() { analogWrite(9, 127); delay(100); pinMode(8, OUTPUT); digitalWrite(8, HIGH);
        delay(100); digitalWrite(8, LOW); } void loop() {}"""
    board = {"pwm_inverted": True, "enable_pin": 8}
    result = run(firmware(text, form), 0.3, board)
    power_w = result.to_frame().power_w
    assert duties(result)[1][-1] == pytest.approx(128 / 255)
    assert power_w[8] < 1e-3 < 150 < power_w[18] and power_w[28] < 1e-3
    assert not {"idle_pin"} & result.notes.keys()
    idle = run(firmware(text, form), 0.05, board)
    assert idle.notes["idle_pin"] == "The firmware never switched the enable pin 8 on."


@BOTH_WAYS
def test_a_reset_clears_the_variables_and_keeps_the_eeprom(form):
    text = """#include <EEPROM.h>
        int boots;
        void setup() { Serial.begin(115200); EEPROM.write(0, EEPROM.read(0) + 1);
            Serial.print(++boots); Serial.println(EEPROM.read(0)); }
        void loop() {}"""
    night = [{"hold_s": 0.1}, {"irradiance_w_m2": 0, "hold_s": 0.3}, {"irradiance_w_m2": 1000}]
    profile = {"segments": [*night, *night, {"hold_s": 0.1}]}
    result = run(firmware(text, form), 0.9, load={"brownout_v": 9, "standby_w": 2}, profile=profile)
    assert printed(result) == ["10", "11", "12"]


@BOTH_WAYS
def test_a_watchdog_that_is_not_fed_fails_the_device(form):
    text = """#include <avr/wdt.h>
        void setup() { wdt_enable(WDTO_120MS); }
        void loop() { if (millis() < 300) wdt_reset(); }"""
    with pytest.raises(
        TrackerFailed, match=r"at 0\.42\d* s after its start: its watchdog reset it"
    ):
        run(firmware(text, form), 1)


@BOTH_WAYS
def test_it_runs_on_a_virtual_supply_too(form):
    text = (
        "void setup() { delay(50); analogWrite(9, 128); } void loop() { analogRead(A0); delay(5); }"
    )
    result = run(firmware(text, form), 0.5, {"analog": [VOLTS]}, resource="virtual")
    assert result.to_frame().voltage_v.iloc[-1] == pytest.approx(27, abs=0.3)


@pytest.mark.parametrize(
    "setup",
    [
        "ledcSetup(2, 39000, 11); ledcAttachPin(33, 2); ledcWrite(2, 512);",
        "ledcAttach(33, 39000, 8); ledcWrite(33, 64);",
    ],
)
def test_an_esp32_has_its_own_pwm_and_adc(setup):
    text = f'void setup() {{ Serial.printf("%d\\n", analogRead(34)); {setup} }} void loop() {{}}'
    board = {"chip": "esp32", "pwm_pin": 33, "analog": [VOLTS | {"pin": 34, "gain": 0.05}]}
    result = run(firmware(text, "ino"), 0.1, board)
    assert printed(result) == [str(int(1.645 / 3.3 * 4096))] and duties(result)[1][-1] == 0.25


def test_a_sketchs_whole_folder_is_built_with_prototypes_for_its_functions():
    Path("sketch/src/lib").mkdir(parents=True)
    files = {
        "main.ino": '#include "src/lib/own.h"\r\nstruct Pair { int a; int twice() { return 2 * a; } };\r\n'
        'const char *text = "void no() {";  // void nor() {\r\nint table[] = {1, 2};\r\n'
        "#if 0\r\nvoid old(Unknown x) {\r\n#else\r\nvoid old() {\r\n#endif\r\n}\r\n"
        "void setup()\r\n{ Serial.begin(9600); Pair p = {own()};\r\n"
        "Serial.println(sum(p, later(), first(table))); old(); } // 25 °C\r\n",
        "b.ino": "static unsigned long\nlater() { return 30; }\nint forgot() { }\n"
        "template <class T> T first(T *all) { return all[0]; }\nvoid loop() { forgot(); }",
        "a.ino": "long sum(Pair &p, long x,\n int y, int z = max(0, 1)) { return p.twice() + x + y; }",
        "another.ino": "void setup() {}\nvoid loop() {}",
        "src/lib/own.h": "int own();",
        "src/lib/own.cpp": '#include <Arduino.h>\n#include "own.h"\nint own() { return HIGH + 99; }',
    }
    files["main.ino"] = files["main.ino"].replace("first(table))", "first(table), 0)")
    for name, text in files.items():
        Path("sketch", name).write_bytes(text.encode("cp1252"))
    assert printed(run("sketch/main.ino", 0.1)) == ["231"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#include <LiquidCrystal.h>", r"library with LiquidCrystal\.h.*compile\.sources.*\.hex"),
        (
            "void f() { TCCR1B = 1; OCR1A = 2; }",
            r"registers.*\(TCCR1B, OCR1A\).*#ifndef PVEMU.*\.hex",
        ),
        ("ISR(TIMER1_OVF_vect) {}", r"registers or interrupts \(ISR\)"),
        ("#include <avr/sleep.h>", r"avr/sleep\.h, which is for the chip's own hardware"),
        ("void f() {}\nvoid g() {\n  oops; }", r"(?s)does not compile.*firmware\.ino:3"),
    ],
)
def test_what_is_missing_is_named_with_the_way_round(text, words):
    with pytest.raises(InputError, match=words):
        run(firmware(text + "\nvoid setup() {}\nvoid loop() {}", "ino"), 1)


def test_a_crash_fails_its_case_with_the_sketchs_own_line_and_the_suite_can_resume():
    tracker = firmware(
        "int zero;\nvoid setup() { delay(200); }\nvoid loop() { zero = 7 / zero; }", "ino"
    )
    suite = write_suite({}, load={"kind": "buck", "tracker": tracker, "board": {"pwm_pin": 9}})
    (case,) = pvemu_json("test", suite, "--out", "out", exit_code=1)["cases"]
    assert re.search(
        r"at 0\.\d+ s after.*SIGFPE.*in loop\(\) \(firmware\.ino:3\)", case["reasons"][0]
    )
    assert command("test", suite, "--resume", "out").exit_code == 1
    Path(tracker).write_text("void setup() {}\nvoid loop() {}")
    assert "has changed since" in command("test", suite, "--resume", "out").stderr


@pytest.mark.parametrize(
    ("board", "words"),
    [
        (None, r"needs \[virtual.load.board\]"),
        ({}, "pwm_pin: this key is required"),
        ({"pwm_pin": "B4"}, "must be a number up to 63"),
        ({"pwm_pin": 9, "enable_pin": "D9"}, "pin: 9 is given twice"),
        ({"pwm_pin": 9, "analog": [VOLTS, VOLTS | {"pin": 0}]}, "pin: 14 is given twice"),
        (
            {"pwm_pin": 9, "analog": [{"pin": 0, "read": "input_v"}]},
            r"analog\[1\]: unknown key read",
        ),
        ({"pwm_pin": 9, "analog": [{"pin": 0, "reads": "input_v"}]}, "give both reads and gain"),
        ({"pwm_pin": 9, "i2c": [{"address": 0x40, "part": "ina219"}]}, "needs shunt_ohm"),
        ({"pwm_pin": 9, "i2c": [{"address": 0x20, "part": "ads1115"}]}, "from 0x48 to 0x4b"),
        ({"pwm_pin": 9, "i2c": [{"address": 0x27}] * 2}, "0x27 is given twice"),
    ],
)
def test_a_bad_board_is_refused(board, words):
    load = {"kind": "buck", "tracker": firmware("void setup() {} void loop() {}", "ino")}
    with pytest.raises(InputError, match=words):
        pvemu.open_bench(write_ideal_bench(load | ({} if board is None else {"board": board})))


def test_a_board_that_is_not_used_is_noted():
    assert "board" in run("perturb-and-observe", 0.1).notes


@pytest.mark.slow
def test_a_long_suite_says_how_long_it_will_take(monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr("pvemu.suites.runner.Runner.run", stop)
    shutil.copy(EXAMPLE / "charger.ino", ".")
    cases = [{"name": "a", "profile": {"duration_s": 86400}}]
    suite = write_toml("suite.toml", {"bench": str(EXAMPLE / "bench.toml"), "cases": cases})
    told = command("test", suite, "--tracker", flashed("charger.ino")).stderr
    assert re.search(r"This will take about [\d.]+ (h|min)\.", told)
