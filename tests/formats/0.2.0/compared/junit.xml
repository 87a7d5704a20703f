<?xml version="1.0" encoding="utf-8"?>
<testsuites>
  <testsuite failures="0" errors="0" skipped="0" name="brief" tests="1">
    <testcase classname="brief" name="Steady" time="4.000">
      <system-out>mppt_efficiency = 0.9997032639796657
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.2221562808843696
available_energy_wh = 0.22222222222222165
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 2
duration_s = 4.0
mean_voltage_v = 32.04424855312446
mean_current_a = 6.2398318617702575
mean_power_w = 199.94065279593264
output_energy_wh = 0.21305571208856008
conversion_efficiency = 0.9590352847122685
overall_efficiency = 0.9587507043985228
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
time_to_mpp_s = 2.0
oscillation = 0.021918767950609656
global_peak = True
peak_power_w = 199.94223103704547
peak_voltage_v = 32.38901331968507
peak_current_a = 6.242863154372373</system-out>
    </testcase>
  </testsuite>
</testsuites>
