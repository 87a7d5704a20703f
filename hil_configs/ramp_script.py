"""From a datasheet to a plot of a tracker on a ramp, with no file and no hardware."""

import pvemu

module = pvemu.fit(pvemu.Datasheet(voc_v=40, isc_a=9, vmp_v=33, imp_a=8.4))
load = {"kind": "converter", "tracker_rate_hz": 10, "adc_noise_a": 0.005}
bench = {"module": module, "supply": {"resource": "ideal"}, "virtual": {"load": load}}
ramp = {"irradiance_w_m2": 300, "segments": [{"irradiance_w_m2": 1000, "ramp_s": 20, "hold_s": 5}]}
with pvemu.open_bench(bench) as emulator:
    result = emulator.run(profile=ramp)
print(result)
result.to_frame().plot(x="time_s", y=["available_power_w", "power_w"]).figure.savefig("ramp.png")
