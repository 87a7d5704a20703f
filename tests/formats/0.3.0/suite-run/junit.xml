<?xml version="1.0" encoding="utf-8"?>
<testsuites>
  <testsuite failures="2" errors="0" skipped="0" name="Every kind of case" tests="9">
    <testcase classname="Every kind of case" name="Steady" time="12.000">
      <system-out>MPPT efficiency: 99.97 %, wanted at least 99.00 %, margin +0.97 points
Time to start: 3.00 s, wanted at most 6.00 s, margin +3 s
Peak power: 200 W, wanted at most 210 W, margin +10 W
start_time_s = 3.0
running_told_by = the meter
mppt_efficiency = 0.9997021611124334
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.3332340537041445
available_energy_wh = 0.3333333333333333
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 3
duration_s = 6.0
mean_voltage_v = 32.03511
mean_current_a = 6.241611333333332
mean_power_w = 199.9404322224867
output_energy_wh = 0.31958322222222224
conversion_efficiency = 0.9590353046749481
overall_efficiency = 0.9587496666666667
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
mppt_efficiency_low = 0.9997021611124334
mppt_efficiency_high = 0.9997021611124334
observed_tracker_rate_hz = None
observed_tracker_step_v = None
time_to_mpp_s = 0.0
oscillation = 0.021709112697814063
global_peak = True
peak_power_w = 199.99997904528442
peak_voltage_v = 32.38257607022404
peak_current_a = 6.314017016255776
restarts = 0</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Tuned [tracker_rate_hz = 5]" time="4.000">
      <failure message="Mean power: 199.94 W, wanted at least 250 W">Mean power: 199.94 W, wanted at least 250 W</failure>
      <system-out>Mean power: 199.94 W, wanted at least 250 W, margin -50.1 W
mppt_efficiency = 0.999703263979675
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
    <testcase classname="Every kind of case" name="Tuned [tracker_rate_hz = 10]" time="4.000">
      <failure message="Mean power: 199.94 W, wanted at least 250 W">Mean power: 199.94 W, wanted at least 250 W</failure>
      <system-out>Mean power: 199.94 W, wanted at least 250 W, margin -50.1 W
mppt_efficiency = 0.9997200437817501
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.22216000972927777
available_energy_wh = 0.2222222222222222
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 2
duration_s = 4.0
mean_voltage_v = 31.99661
mean_current_a = 6.2492215
mean_power_w = 199.94400875635
output_energy_wh = 0.21305811111111111
conversion_efficiency = 0.9590299864081833
overall_efficiency = 0.9587615
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
mppt_efficiency_low = 0.9997200437817501
mppt_efficiency_high = 0.9997200437817501
observed_tracker_rate_hz = None
observed_tracker_step_v = None
time_to_mpp_s = 2.11
oscillation = 0.021702688950405617
global_peak = True
peak_power_w = 199.99998879582404
peak_voltage_v = 32.356843558963554
peak_current_a = 6.318488772423082
restarts = 0</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Static (shortened)" time="8.000">
      <system-out>mppt_efficiency = 0.999705326620695
mppt_efficiency_uncertainty = 0.0
conversion_efficiency = 0.956625239182435
overall_efficiency = 0.9563433250000047
mppt_efficiency_low = 0.999705326620695
mppt_efficiency_high = 0.999705326620695
valid = True
curve_error_rms = 0.0
restarts = 0
peak_power_w = 199.9999678606335
peak_voltage_v = 32.38315843255856
peak_current_a = 6.326831690634889
eu_efficiency = None
cec_efficiency = None</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Dynamic (shortened)" time="34.000">
      <system-out>The virtual converter reads without noise. On ramps, that can move a tracker's efficiency by 20 points from one start to the next. Give it a realistic virtual.load.adc, and use repeats.
mppt_efficiency = 0.990597374314698
mppt_efficiency_uncertainty = 0.0
conversion_efficiency = 0.9563390928165371
overall_efficiency = 0.947346994298562
mppt_efficiency_low = 0.990597374314698
mppt_efficiency_high = 0.990597374314698
valid = True
curve_error_rms = 0.0
restarts = 0
peak_power_w = 199.9999988790878
peak_voltage_v = 36.54476594604973
peak_current_a = 6.559086544810041</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Start" time="68.000">
      <system-out>Start voltage: 21.333 V ± 1.5, wanted at most 30 V, margin +8.67 V
resolution = {'start_voltage_v': 1.4624685526659977, 'stop_voltage_v': 1.111235795458862}
bounds = {}
start_voltage_v = 21.33260201688178
stop_voltage_v = 16.20927228022991
curve_error_rms = 0.0
restarts = 4
peak_power_w = 98.76462183535894
peak_voltage_v = 25.255752415550464
peak_current_a = 3.9515323140663767</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Window" time="48.000">
      <system-out>resolution = {'mpp_low_v': 2.5000000000960987, 'mpp_high_v': 3.9999999982418717}
bounds = {}
mpp_low_v = 25.000000000960984
mpp_high_v = 39.999999982418714
curve_error_rms = 0.0
restarts = 0
peak_power_w = 99.99999978161286
peak_voltage_v = 40.046515255660445
peak_current_a = 3.1673589960670303</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Clipping" time="28.000">
      <system-out>resolution = {'clipping_power_w': 0.025, 'clipping_output_power_w': 0.024, 'clipping_current_a': 0.14780299999999968}
bounds = {}
clipping_power_w = 250.0
clipping_output_power_w = 240.0
clipping_current_a = 6.806876
clipping_voltage_v = 36.72757
recovery_s = 0.0
curve_error_rms = 0.0
restarts = 0
peak_power_w = 250.00000000000006
peak_voltage_v = 36.72756821907371
peak_current_a = 7.819677203864438</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="CEC (shortened)" time="110.000">
      <system-out>cec_conversion_efficiency = 0.9550867686869852
cec_conversion_efficiency_uncertainty = 0.0
night_power_w = 0.09999999999999999
curve_error_rms = 0.0
restarts = 0
peak_power_w = 239.9999943845828
peak_voltage_v = 37.597255599181615
peak_current_a = 8.996781796641098
sandia_model = {'Paco': 240.0, 'Pdco': 249.99869792467405, 'Vdco': 31.989496666666668, 'Pso': 1.0012872625153626, 'C0': 1.1076750120475927e-08, 'C1': -3.191241649082286e-06, 'C2': 0.00023735567792969428, 'C3': -0.8866311325870243, 'Pnt': 0.09999999999999999}</system-out>
    </testcase>
  </testsuite>
</testsuites>
