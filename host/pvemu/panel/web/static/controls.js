// The buttons, the dials and the shade grid.

import { post } from "./link.js";

const $ = (id) => document.getElementById(id);
const SETTLE_MS = 400; // for a view from before a change to be out of the way

let view = null;
let switchingOn = null;

async function send(name, keys) {
  try {
    await post(name, keys);
    $("refusal").hidden = true;
  } catch (error) {
    const lead = name === "off" ? "OFF WAS NOT CONFIRMED. Switch the supply off by hand" : "Not done";
    $("refusal").textContent = `${lead}: ${error.message}`;
    $("refusal").className = name === "off" ? "banner fault" : "banner";
    $("refusal").hidden = false;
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

async function change(what, keys) {
  waiting.set(what, view.input.name ? { ...keys, input: view.input.name } : keys);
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

function moduleButton(string, module) {
  const button = document.createElement("button");
  button.title = button.ariaLabel = `String ${string}, module ${module}`;
  button.onclick = () => {
    const shade = button.ariaPressed === "true" ? 1 : +$("depth").value;
    change(button.title, { string, module, shade });
  };
  return button;
}

function showShade({ shade, series, parallel }) {
  const grid = $("grid");
  $("shade").hidden = !shade || series * parallel === 1;
  if ($("shade").hidden) return;
  if (grid.dataset.shape !== `${parallel}×${series}`) {
    grid.dataset.shape = `${parallel}×${series}`;
    const columns = parallel === 1 ? Math.min(series, 10) : series;
    grid.style.gridTemplateColumns = `repeat(${columns}, minmax(11px, 44px))`;
    grid.classList.toggle("dense", columns > 10 || series * parallel > 3 * columns);
    grid.replaceChildren(...shade.flatMap((row, s) => row.map((_, m) => moduleButton(s + 1, m + 1))));
  }
  shade.flat().forEach((light, n) => {
    const [button, percent] = [grid.children[n], String(Math.round(100 * light))];
    if (button.dataset.percent === percent) return;
    button.dataset.percent = percent;
    button.ariaPressed = percent !== "100";
    button.textContent = percent === "100" ? "" : percent;
    button.style.setProperty("--light", `${percent}%`);
  });
}

function clock(timeS) {
  const wholeS = Math.floor(timeS);
  const pad = (number) => String(number % 60).padStart(2, "0");
  const minutes = Math.floor(wholeS / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${pad(minutes)}`}:${pad(wholeS)}`;
}

function showProfile({ playing, played_s, duration_s, output_on }) {
  $("profile-title").textContent = view.case || "Profile";
  $("progress").value = duration_s ? played_s / duration_s : 0;
  $("position").textContent = duration_s
    ? `${clock(played_s)} of ${clock(duration_s)}`
    : "None in the bench file";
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
  showProfile(view);
  if (!view.input) return;
  dials.forEach((show) => show(view.input));
  showShade(view.input);
}

// OFF is never disabled.
export function lockControls() {
  waiting.clear();
  $("controls").disabled = $("on").disabled = true;
}

$("off").onclick = switchOff;
$("refusal").onclick = () => ($("refusal").hidden = true);
$("on").onclick = () => (switchingOn = send("on").then(() => (switchingOn = null)));
$("play").onclick = () => send(view.playing ? "pause" : "play");
$("rewind").onclick = () => send("rewind");
$("clear").onclick = () => change("clear", { shade: 1 });
