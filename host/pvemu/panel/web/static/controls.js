// The buttons and the dials.

import { post } from "./link.js";

const $ = (id) => document.getElementById(id);
const SETTLE_MS = 400; // for a view from before a change to be out of the way

let view = null;
let switchingOn = null;
let knownOff = false; // by a view that is fresh, or that is the last of a session
let droppedProfiles = null;
let noticeMs = 0; // when that was last told; the answer to the change must not clear it
let offFailure = null; // why the last OFF did not get through

function showRefusal(text, kind = "") {
  $("refusal").hidden = !text;
  $("refusal").className = `banner ${kind}`;
  if ($("refusal").textContent !== text) $("refusal").textContent = text;
}

// A run that is only being watched can switch on again by itself, so there the failure is kept.
function showOffFailure() {
  if (offFailure === null) return;
  if (!knownOff) {
    showRefusal(`OFF WAS NOT CONFIRMED. Switch the supply off by hand: ${offFailure}`, "fault");
  } else if (view.status === "running" && !view.hands_on) {
    showRefusal(`OFF did not reach pvemu, so the output may go on again: ${offFailure}`);
  } else {
    clearRefusal();
  }
}

function clearRefusal() {
  offFailure = null;
  showRefusal("");
}

async function send(name, keys) {
  try {
    await post(name, keys);
    if (name === "off" || (offFailure === null && Date.now() - noticeMs > SETTLE_MS)) clearRefusal();
    return true;
  } catch (error) {
    if (name === "off") offFailure = error.message;
    else showRefusal(`Not done: ${error.message}`);
    showOffFailure();
    return false;
  }
}

const closeForms = () => document.querySelectorAll(".sheet").forEach((sheet) => (sheet.hidden = true));

function switchOff() {
  waiting.clear();
  send("off");
  switchingOn?.then(() => send("off")); // in case it overtook an ON
}

// One change is under way at a time, and a dial's latest value replaces its waiting one.
const waiting = new Map();
let sending = false;
let isRefused = false;
let sentMs = 0;

const forShownInput = (keys) => (view.input.name ? { ...keys, input: view.input.name } : keys);

// Resolves to whether it was done.
export const sendForShownInput = (name, keys) => send(name, forShownInput(keys));

export async function change(what, keys) {
  waiting.set(what, forShownInput(keys));
  if (sending) return;
  sending = true;
  for (const [next, body] of waiting) {
    waiting.delete(next);
    isRefused = !(await send("conditions", body));
  }
  sending = false;
  sentMs = Date.now();
}

function dial(id, key) {
  const [box, slider] = [$(id), $(`${id}-slider`)];
  let typing = false;
  slider.oninput = () => change(key, { [key]: (box.value = slider.valueAsNumber) });
  box.oninput = () => (typing = true);
  box.onfocus = () => (isRefused = false);
  box.onblur = () => (typing = false);
  box.onchange = () => {
    typing = false;
    if (box.value !== "") change(key, { [key]: box.valueAsNumber });
  };
  return (input) => {
    if (sending || Date.now() - sentMs < SETTLE_MS) return;
    slider.value = input[key];
    const text = String(+input[key].toFixed(1));
    // A box with the focus may be about to be typed in, so only a refusal puts its value back.
    const isFree = document.activeElement !== box || (isRefused && !typing);
    if (isFree && box.value !== text) box.value = text;
    if (isFree && document.activeElement === box) isRefused = false;
  };
}

const dials = [dial("irradiance", "irradiance_w_m2"), dial("temperature", "cell_temp_c")];

function clock(timeS) {
  const wholeS = Math.floor(timeS);
  const pad = (number) => String(number % 60).padStart(2, "0");
  const minutes = Math.floor(wholeS / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pad(minutes)}`}:${pad(wholeS)}`;
}

function showProfile({ playing, played_s, duration_s, output_on }) {
  $("profile-title").textContent = [view.case || (view.hands_on && view.input?.name ? `Profile of ${view.input.name}` : "Profile"), view.point].filter(Boolean).join(": ");
  $("progress").value = duration_s ? played_s / duration_s : 0;
  $("position").textContent = duration_s
    ? `${clock(played_s)} of ${clock(duration_s)}`
    : view.hands_on ? "None loaded" : clock(played_s);
  const label = playing ? "Pause" : "Play";
  if ($("play").textContent !== label) $("play").textContent = label;
  $("play").disabled = !duration_s || !output_on;
  $("play").title = output_on ? "" : "Switch the output on first";
  $("rewind").disabled = !duration_s;
}

export function showControls(latest) {
  view = latest;
  knownOff = view.output_on === false;
  showOffFailure();
  if (view.dropped_profiles > (droppedProfiles ?? Infinity) && offFailure === null) {
    showRefusal("The profile did not fit the new module within the limits, and was unloaded.");
  }
  if (view.dropped_profiles > droppedProfiles) noticeMs = Date.now();
  droppedProfiles = view.dropped_profiles;
  for (const each of document.querySelectorAll(".of-input")) {
    each.textContent = view.input?.name ? `for input ${view.input.name}` : "";
  }
  const usable = view.hands_on && view.may_control && view.status === "running";
  document.body.classList.toggle("by-hand", view.hands_on);
  $("controls").disabled = !usable;
  $("on").disabled = !usable || view.output_on;
  $("off").disabled = !view.may_control;
  if (!usable) closeForms();
  showProfile(view);
  if (!view.input) return;
  dials.forEach((show) => show(view.input));
}

// OFF may still get through.
export function lockControls(hasEnded) {
  knownOff &&= hasEnded;
  showOffFailure();
  $("off").disabled = false;
  waiting.clear();
  $("controls").disabled = $("on").disabled = true;
}

$("off").onclick = switchOff;
$("refusal").onclick = clearRefusal;
$("on").onclick = () => (switchingOn = send("on").then(() => (switchingOn = null)));
$("play").onclick = () => send(view.playing ? "pause" : "play");
$("rewind").onclick = () => send("rewind");
document.addEventListener("keydown", ({ key }) => {
  if (key !== "Escape") return;
  switchOff();
  closeForms();
}, true);
