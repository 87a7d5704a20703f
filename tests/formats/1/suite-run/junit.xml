<?xml version="1.0" encoding="utf-8"?>
<testsuites>
  <testsuite failures="0" errors="0" skipped="0" name="Stored suite" tests="1">
    <testcase classname="Stored suite" name="Steady" time="0.200">
      <system-out>mppt_efficiency = 0.9775193748969483
mppt_efficiency_uncertainty = 0.0016648154581973885
energy_wh = 0.021738184472222227
available_energy_wh = 0.022238111111111125
curve_error_rms = 0.0028924254810433273
curve_error_max = 0.009129968702335301
loop_rate_hz = 49.999999999999986
overruns = 0
samples = 10
duration_s = 0.20000000000000007
mean_voltage_v = 55.022999999999996
mean_current_a = 7.111700000000001
mean_power_w = 391.28732049999996
output_energy_wh = 0.02088047500000001
conversion_efficiency = 0.9605436473630893
overall_efficiency = 0.9389500257316017
valid = True
invalid_reasons = ()
time_to_mpp_s = never
oscillation = 0.012699619771863103
global_peak = True</system-out>
    </testcase>
  </testsuite>
</testsuites>
