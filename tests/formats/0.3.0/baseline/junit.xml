<?xml version="1.0" encoding="utf-8"?>
<testsuites>
  <testsuite failures="0" errors="0" skipped="0" name="brief" tests="1">
    <testcase classname="brief" name="Steady" time="4.000">
      <system-out>mppt_efficiency = 0.999703263979675
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.22215628088437223
available_energy_wh = 0.2222222222222222
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 2
duration_s = 4.0
mean_voltage_v = 32.044250000000005
mean_current_a = 6.239832
mean_power_w = 199.940652795935
output_energy_wh = 0.21305572222222224
conversion_efficiency = 0.9590353303272725
overall_efficiency = 0.9587507500000001
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
mppt_efficiency_low = 0.999703263979675
mppt_efficiency_high = 0.999703263979675
observed_tracker_rate_hz = None
observed_tracker_step_v = None
time_to_mpp_s = 2.21
oscillation = 0.02131542131760056
global_peak = True
peak_power_w = 199.99996447697242
peak_voltage_v = 32.38901331968507
peak_current_a = 6.30832706056082
restarts = 0</system-out>
    </testcase>
  </testsuite>
</testsuites>
