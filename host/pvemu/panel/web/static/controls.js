// The buttons and the dials.

import { post } from "./link.js";

const $ = (id) => document.getElementById(id);
const SETTLE_MS = 400; // for a view from before a change to be out of the way

let view = null;
let switchingOn = null;

async function send(name, keys) {
  try {
    await post(name, keys);
    $("refusal").hidden = true;
    return true;
  } catch (error) {
    const lead = name === "off" ? "OFF WAS NOT CONFIRMED. Switch the supply off by hand" : "Not done";
    $("refusal").textContent = `${lead}: ${error.message}`;
    $("refusal").className = name === "off" ? "banner fault" : "banner";
    $("refusal").hidden = false;
    return false;
  }
}

function switchOff() {
  waiting.clear();
  send("off");
  switchingOn?.then(() => send("off")); // in case it overtook an ON
}

// One change is under way at a time, and a dial's latest value replaces its waiting one.
const waiting = new Map();
let sending = false;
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
    await send("conditions", body);
  }
  sending = false;
  sentMs = Date.now();
}

function dial(id, key) {
  const [box, slider] = [$(id), $(`${id}-slider`)];
  let typing = false;
  slider.oninput = () => change(key, { [key]: (box.value = slider.valueAsNumber) });
  box.oninput = () => (typing = true);
  box.onblur = () => (typing = false);
  box.onchange = () => {
    typing = false;
    if (box.value !== "") change(key, { [key]: box.valueAsNumber });
  };
  return (input) => {
    if (sending || Date.now() - sentMs < SETTLE_MS) return;
    slider.value = input[key];
    const text = String(+input[key].toFixed(1));
    if (!typing && box.value !== text) box.value = text;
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
  $("profile-title").textContent = [view.case || "Profile", view.point].filter(Boolean).join(": ");
  $("progress").value = duration_s ? played_s / duration_s : 0;
  $("position").textContent = duration_s
    ? `${clock(played_s)} of ${clock(duration_s)}`
    : view.hands_on ? "None loaded" : clock(played_s);
  const label = playing ? "Pause" : "Play";
  if ($("play").textContent !== label) $("play").textContent = label;
  $("play").disabled = !duration_s || !output_on;
  $("play").title = output_on ? "" : "Switch the output on first";
  $("rewind").disabled = !played_s;
}

export function showControls(latest) {
  view = latest;
  const usable = view.hands_on && view.may_control && view.status === "running";
  document.body.classList.toggle("by-hand", view.hands_on);
  $("controls").disabled = !usable;
  $("on").disabled = !usable || view.output_on;
  $("off").disabled = !view.may_control;
  if (!usable) document.querySelectorAll(".sheet").forEach((sheet) => (sheet.hidden = true));
  showProfile(view);
  if (!view.input) return;
  dials.forEach((show) => show(view.input));
}

// OFF may still get through.
export function lockControls() {
  $("off").disabled = false;
  waiting.clear();
  $("controls").disabled = $("on").disabled = true;
}

$("off").onclick = switchOff;
$("refusal").onclick = () => ($("refusal").hidden = true);
$("on").onclick = () => (switchingOn = send("on").then(() => (switchingOn = null)));
$("play").onclick = () => send(view.playing ? "pause" : "play");
$("rewind").onclick = () => send("rewind");
document.addEventListener("keydown", (event) => event.key === "Escape" && switchOff(), true);
