"""The I2C parts, against the worked examples of their datasheets and Adafruit's register sequences."""

import pytest

from experiments import program
from support.boards import firmware, printed, run

BOTH_WAYS = pytest.mark.parametrize("form", ["ino", pytest.param("hex", marks=pytest.mark.slow)])
HEAD = """#include <Wire.h>
int at;
void put(int pointer, unsigned value) {
  Wire.beginTransmission(at); Wire.write(pointer); Wire.write(highByte(value)); Wire.write(lowByte(value));
  Wire.endTransmission();
}
unsigned get(int pointer) {  // with a repeated start
  Wire.beginTransmission(at); Wire.write(pointer); Wire.endTransmission(false);
  Wire.requestFrom(at, 2);
  unsigned high = Wire.read();
  return high << 8 | Wire.read();
}
void show(int pointer) { Serial.println(get(pointer)); }
void loop() {}
void setup() { Serial.begin(500000); Wire.begin();
"""


def answers(form, body, parts, load=(), duration_s=0.5):
    program("c++")
    result = run(firmware(f"{HEAD}{body} }}", form), duration_s, {"i2c": parts}, load)
    return [int(each) for each in printed(result)], result


def on_battery(part, shunt_ohm, **more):
    return {"address": 0x40, "part": part, "reads": "battery", "shunt_ohm": shunt_ohm, **more}


# A standby current out of the battery gives both datasheets' example: 10 A at 11.98 V, with 2 mΩ.
TEN_AMPS = {"battery_v": 11.98, "standby_w": 119.8}


@BOTH_WAYS
def test_ina219(form):
    body = """at = 0x40; show(0); show(4); put(5, 0x5001); show(5); put(0, 0x019F); delay(2);
        show(1); show(2); show(4); show(3);
        put(0, 0x07FB); show(2); delay(130); show(2); delay(10); show(2); get(3); delay(200); show(2);
        put(0, 0x8000); show(0); show(5);"""
    found, result = answers(form, body, [on_battery("ina219", 0.002, reversed=True)], TEN_AMPS)
    assert found[:7] == [0x399F, 0, 0x5000, 0x07D0, 0x5D98 | 2, 0x2710, 0x1766]
    # One triggered conversion of 128 samples each takes 136.2 ms. Reading the power clears its flag.
    assert found[7:] == [0x5D98, 0x5D98, 0x5D98 | 2, 0x5D98, 0x399F, 0]
    assert list(result.notes) == ["idle_pin"]


@BOTH_WAYS
def test_adafruits_ina219_library_reads_the_true_values_within_its_range(form):
    """Its begin() and setCalibration_32V_2A() write these. It divides the current by 10, in mA."""
    body = """at = 0x40; put(5, 4096); put(0, 0x2000 | 0x1800 | 0x0180 | 0x0018 | 7); delay(3);
        Serial.println((get(2) >> 3) * 4); put(5, 4096); Serial.println((int16_t)get(4) / 10);
        put(0, 0x219F); delay(3); Serial.println((int16_t)get(1));"""
    found, result = answers(form, body, [on_battery("ina219", 0.1)], {"standby_w": 12.8 * 1.5})
    assert found == [12800, -1500, -4000]
    assert "-0.15 V" in result.notes["clipped the INA219 at 0x40"]


@BOTH_WAYS
def test_ina226(form):
    body = """at = 0x40; show(0); show(0xFE); show(0xFF); put(5, 0x0A00); delay(3);
        show(1); show(2); show(4); show(3);
        put(0, 0x0523); show(0); delay(30); show(6); delay(6); show(6); show(6);"""
    found, _ = answers(form, body, [on_battery("ina226", 0.002, reversed=True)], TEN_AMPS)
    assert found[:7] == [0x4127, 0x5449, 0x2260, 0x1F40, 0x2570, 0x2710, 0x12B8]
    assert found[7:] == [0x4523, 0, 8, 0]  # 16 averages of twice 1.1 ms take 35.2 ms


@BOTH_WAYS
@pytest.mark.parametrize(("part", "rate_hz", "step"), [("ads1115", 128, 1), ("ads1015", 1600, 16)])
def test_ads(form, part, rate_hz, step):
    """single() is the sequence of readADC_SingleEnded in Adafruit's ADS1X15 library."""
    body = """at = 0x48; Wire.setClock(400000); show(1); show(2); show(3);
        auto single = [](unsigned mux, unsigned gain) {
          put(1, 0x8000 | mux << 12 | gain << 9 | 0x0100 | 0x0080); long began = micros();
          put(3, 0x8000); put(2, 0); while (!(get(1) & 0x8000)) {}
          began = micros() - began; Serial.println((int16_t)get(0)); return began; };
        Serial.println(single(4, 0)); single(5, 2); single(0, 1); single(1, 1); single(4, 5); single(6, 0);
        put(1, 0x4283); delay(20); show(1); show(0);"""
    analog = [{"pin": 0, "reads": "battery_v", "gain": 0.1}, {"pin": "A1", "offset_v": 1.792}]
    found, result = answers(form, body, [{"address": 0x48, "part": part, "analog": analog}])
    first, took_us, *others = found[3:]
    assert found[:3] == [0x8583, 0x8000, 0x7FFF] and 0 < took_us - 1e6 / rate_hz < 450
    assert first == pytest.approx(1.28 / 6.144 * 32768, abs=step) and first % step == 0
    assert others == [28672, -4096, 10240, 32768 - step, 0, 0x4283, 10240]
    assert "pin 2 of the ADS" in " ".join(result.notes.values())
