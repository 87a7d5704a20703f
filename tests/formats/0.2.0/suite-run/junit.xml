<?xml version="1.0" encoding="utf-8"?>
<testsuites>
  <testsuite failures="2" errors="0" skipped="0" name="Every kind of case" tests="9">
    <testcase classname="Every kind of case" name="Steady" time="12.000">
      <system-out>start_time_s = 2.0
mppt_efficiency = 0.9997021611124352
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.3332340537041438
available_energy_wh = 0.3333333333333321
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 3
duration_s = 6.0
mean_voltage_v = 32.03510905346884
mean_current_a = 6.241611288869229
mean_power_w = 199.94043222248627
output_energy_wh = 0.31958321744158613
conversion_efficiency = 0.959035290328769
overall_efficiency = 0.958749652324762
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
time_to_mpp_s = 0.0
oscillation = 0.02171258717854097
global_peak = True
peak_power_w = 199.94344840889767
peak_voltage_v = 32.38257607022404
peak_current_a = 6.2502568357417845</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Tuned [tracker_rate_hz = 5]" time="4.000">
      <failure message="Mean power: 199.94 W, wanted at least 250 W">Mean power: 199.94 W, wanted at least 250 W</failure>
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
    <testcase classname="Every kind of case" name="Tuned [tracker_rate_hz = 10]" time="4.000">
      <failure message="Mean power: 199.94 W, wanted at least 250 W">Mean power: 199.94 W, wanted at least 250 W</failure>
      <system-out>mppt_efficiency = 0.9997200437817648
mppt_efficiency_uncertainty = 0.0
energy_wh = 0.2221600097292799
available_energy_wh = 0.22222222222222104
curve_error_rms = 0.0
curve_error_max = 0.0
loop_rate_hz = 0.5
overruns = 0
samples = 2
duration_s = 4.0
mean_voltage_v = 31.996610114159385
mean_current_a = 6.249221410320872
mean_power_w = 199.9440087563519
output_energy_wh = 0.21305815314565643
conversion_efficiency = 0.959030175616598
overall_efficiency = 0.958761689155459
valid = True
invalid_reasons = ()
mppt_efficiency_total_uncertainty = 0.0
instrument = the ideal source
time_to_mpp_s = 2.0
oscillation = 0.022706772760476727
global_peak = True
peak_power_w = 199.94417045205086
peak_voltage_v = 32.356843558963554
peak_current_a = 6.252353705663923</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Static (shortened)" time="8.000">
      <system-out>mppt_efficiency = 0.9997053266206897
mppt_efficiency_uncertainty = 0.0
conversion_efficiency = 0.9566252798092494
overall_efficiency = 0.9563433656145262
curve_error_rms = 0.0
peak_power_w = 199.94256916354647
peak_voltage_v = 32.38315843255856
peak_current_a = 6.266881760813844
eu_efficiency = None
cec_efficiency = None</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Dynamic (shortened)" time="34.000">
      <system-out>mppt_efficiency = 0.9905973743147009
mppt_efficiency_uncertainty = 0.0
conversion_efficiency = 0.9563391424184526
overall_efficiency = 0.9473470434340918
curve_error_rms = 0.0
peak_power_w = 199.94443696400907
peak_voltage_v = 36.54476594604973
peak_current_a = 6.307507355383166</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Start" time="68.000">
      <system-out>resolution = {'start_voltage_v': 1.4624685526659977, 'stop_voltage_v': 1.111235795458862}
bounds = {}
start_voltage_v = 21.33260201688178
stop_voltage_v = 16.20927228022991
curve_error_rms = 0.0
peak_power_w = 98.38437808718585
peak_voltage_v = 25.255752415550432
peak_current_a = 3.916219267269871</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Window" time="44.000">
      <system-out>resolution = {'mpp_low_v': 2.5123374999967027, 'mpp_high_v': 3.9875836788407044}
bounds = {}
mpp_low_v = 25.123374999967027
mpp_high_v = 39.87583678840704
curve_error_rms = 0.0
peak_power_w = 99.97201412450288
peak_voltage_v = 40.04267680583259
peak_current_a = 3.137997178257714</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="Clipping" time="28.000">
      <system-out>resolution = {'clipping_power_w': 0.025000000000000012, 'clipping_output_power_w': 0.024, 'clipping_current_a': 0.14780344595229167}
bounds = {}
clipping_power_w = 250.0000000000001
clipping_output_power_w = 240.0
clipping_current_a = 6.806875927880454
clipping_voltage_v = 36.72756821907371
recovery_s = 0.0
curve_error_rms = 0.0
peak_power_w = 250.00000000000014
peak_voltage_v = 36.72756821907371
peak_current_a = 7.740074942693616</system-out>
    </testcase>
    <testcase classname="Every kind of case" name="CEC (shortened)" time="110.000">
      <system-out>cec_conversion_efficiency = 0.9550867686869884
cec_conversion_efficiency_uncertainty = 0.0
night_power_w = 0.09999999999999966
curve_error_rms = 0.0
peak_power_w = 239.9333514963884
peak_voltage_v = 37.59725559918181
peak_current_a = 8.902713666352357
sandia_model = {'Paco': 240.0, 'Pdco': 249.99869792481473, 'Vdco': 31.98949834884832, 'Pso': 1.001287261325706, 'C0': 1.1076728044023445e-08, 'C1': -3.1912400460384403e-06, 'C2': 0.00023735543496870734, 'C3': -0.8866335130275397, 'Pnt': 0.09999999999999966}</system-out>
    </testcase>
  </testsuite>
</testsuites>
