// Shows each view as it comes. Text from pvemu only ever goes into textContent.

import { lockControls, showControls } from "./controls.js";
import "./forms.js";
import { poll } from "./link.js";
import { drawOutline, drawPlots, hideOperatingPoint, spanS } from "./plots.js";
import { showShade } from "./shade.js";
import { showCases, showInputs } from "./tables.js";

const $ = (id) => document.getElementById(id);
const NO_READINGS = { voltage_v: null, current_a: null, power_w: null, available_power_w: null };
const ENDINGS = { complete: "Finished", interrupted: "Stopped", fault: "Bench fault" };
const TONES = { pass: "passed", valid: "passed", fail: "fault", "not valid": "warning", inconclusive: "warning", "bench error": "warning" };

let chosen = 0;
let hasKeptReport = false;
let ended = false;
let inputs = [];
let outlines = { number: -1, byInput: [] };

function write(id, text) {
  if ($(id).textContent !== text) $(id).textContent = text;
}

// With the decimals that give `full` five digits, so that the point stays put.
function digits(value, full) {
  if (value === null || value === undefined) return "–";
  const decimals = Math.min(3, Math.max(0, 4 - Math.floor(Math.log10(full))));
  return (+value.toFixed(decimals)).toFixed(decimals);
}

function showReadouts(input) {
  const [fullV, fullA] = input?.limits ?? [1, 1];
  const percent = (ratio) => digits(typeof ratio === "number" ? 100 * ratio : null, 100);
  write("voltage", digits(input?.voltage_v, Math.max(100, fullV)));
  write("current", digits(input?.current_a, fullA));
  write("power", digits(input?.power_w, Math.max(100, fullV * fullA)));
  write("efficiency", percent(input?.mppt_efficiency));
  write("rate", input?.loop_rate_hz ? `RMS; loop at ${digits(input.loop_rate_hz, 1000)} Hz` : "RMS");
  write("energy", digits(input?.energy_wh, Math.max(10, input?.energy_wh ?? 0)));
  write("energy-available", input ? `of ${+input.available_energy_wh.toPrecision(4)} Wh available` : "");
  write("error", percent(input?.curve_error_rms));
  write("voc", input ? `Vmp ${digits(input.vmp_v, 1000)} V, Voc ${digits(input.voc_v, 1000)} V` : "");
  write("isc", input ? `Imp ${digits(input.imp_a, 100)} A, Isc ${digits(input.isc_a, 100)} A` : "");
  write("available", input?.available_power_w != null ? `of ${digits(input.available_power_w, 1000)} W available` : "");
}

function showOutput(on) {
  const word = on === null ? "unknown" : on ? "on" : "off";
  write("output", `Output ${word}`);
  $("output").className = word;
  document.title = `Output ${word} - pvemu`;
}

// The line is always there, so that a warning moves no control from under the pointer.
function showAlarm(kind, text) {
  $("alarm").className = `banner ${kind}`;
  write("alarm", text);
}

function alarmOf(view) {
  const warnings = view.warnings.map((text) => `Warning: ${text}.`);
  if (ended) {
    const reason = view.stop_reason ? `: ${view.stop_reason}` : "";
    const output = view.output_on === false ? " The output was confirmed off." : "";
    const { verdict, text } = view.ending ?? {};
    const isFault = view.status === "fault" || view.output_on || warnings.length;
    const kind = isFault ? "fault" : (view.status === "complete" && TONES[verdict]) || "news";
    const ending = `${ENDINGS[view.status]}${reason}.${output} The report is in ${view.suite_dir ?? view.run_dir}.`;
    const judged = verdict ? [`${view.suite_dir ? "Verdict" : "Emulation"}: ${verdict}.${text && ` ${text}.`}`] : [];
    return [kind, [...warnings, ending, ...judged].join("\n")];
  }
  if (warnings.length) return ["fault", warnings.join("\n")];
  const lines = view.invalid_reasons.map((reason) => `Emulation not valid: ${reason}.`);
  if (!view.may_control) {
    lines.push("View only, so OFF does not work here: open the address that pvemu printed, with its token.");
  }
  if (lines.length) return ["warning", lines.join("\n")];
  if (view.valid) return ["good", "Emulation valid: the bench holds the curve and keeps up with the load."];
  if (view.output_on) return ["calm", "Settling: the emulation has not been judged yet."];
  const ready = view.hands_on && view.status === "running";
  return ["calm", ready ? "Set the conditions, then press ON." : "The bench is busy; please wait."];
}

function showInput(view, input) {
  const layout = input.series * input.parallel > 1 && `${input.series} in series × ${input.parallel}`;
  write("limits", input.has_limits ? `Limits ${input.limits[0]} V, ${input.limits[1]} A` : "No limits");
  write("module", input.module);
  const state = input.device_state && `The device says: ${input.device_state}`;
  const details = [state, input.virtual && "Virtual bench", layout, input.identity];
  write("details", details.filter(Boolean).join(" · "));
  showShade(input);
  drawPlots(input, `${view.run_dir} ${input.name} ${input.module} ${layout}`);
  drawOutline(outlines.byInput[chosen], view.played_s);
}

// pvemu ends in a moment, and its server with it.
async function keepReport() {
  if (hasKeptReport) return;
  hasKeptReport = $("report").hidden = true;
  const response = await fetch("report").catch(() => null);
  const page = response?.ok && (await response.blob().catch(() => null));
  if (page) Object.assign($("report"), { href: URL.createObjectURL(page), hidden: false });
}

function show(view) {
  ended = view.status in ENDINGS;
  document.body.classList.toggle("stale", ended);
  showOutput(ended && view.output_on ? null : view.output_on);
  showAlarm(...alarmOf(view));
  if (view.outlines) outlines = { number: view.outline_number, byInput: view.outlines };
  inputs = view.inputs;
  if (chosen >= inputs.length) chosen = 0;
  const final = ended ? view.ending?.inputs ?? [] : null;
  const shownInputs = final?.length ? inputs.map(({ name }, n) => ({ ...NO_READINGS, name, ...final[n] })) : inputs;
  showInputs(shownInputs, chosen, (index) => (chosen = index), !ended || final.length > 0);
  showCases(view);
  $("live").hidden = !view.is_live;
  if (ended) keepReport();
  else $("report").hidden = !view.run_dir;
  write("efficiency-of", ended ? "the whole run" : "last 5 s");
  showReadouts(!ended ? view.input : final[chosen] ? { ...view.input, ...NO_READINGS, ...final[chosen] } : null);
  showControls(view);
  if (view.input) showInput(view, view.input);
}

function lose() {
  lockControls(ended);
  if (ended) return write("output", "Disconnected"); // as expected; how it ended stays
  document.body.classList.add("stale");
  showOutput(null);
  showAlarm("fault", "Connection lost. There are no live readings, and the output may be on.");
  showReadouts(null);
  showInputs(inputs, chosen, null, false);
  hideOperatingPoint();
}

poll(() => ({ input: chosen, span: spanS(), outline: outlines.number }), show, lose);
