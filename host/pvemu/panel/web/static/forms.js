// The forms for a new module and a new profile. A file is read here, and only its text is sent.

import { sendForShownInput } from "./controls.js";
import { moduleNames } from "./link.js";

const $ = (id) => document.getElementById(id);
const TYPING_MS = 250;

function onSubmit(form, name, keysOf) {
  form.onsubmit = async (event) => {
    event.preventDefault();
    const isDone = await sendForShownInput(name, keysOf(Object.fromEntries(new FormData(form))));
    if (isDone) form.closest(".sheet").hidden = true;
  };
}

const numbers = (fields) => Object.fromEntries(Object.entries(fields).map(([key, text]) => [key, +text]));

onSubmit($("four-form"), "source", (fields) => ({ module: numbers(fields) }));
onSubmit($("module-form"), "source", ({ cec, ...array }) => ({ module: { cec }, array: numbers(array) }));
onSubmit($("profile-form").querySelector("form"), "profile", (fields) => fields);

for (const name of ["source", "profile"]) {
  const sheet = $(`${name}-form`);
  $(`open-${name}`).onclick = () => {
    for (const each of document.querySelectorAll(".sheet")) each.hidden = each !== sheet;
    sheet.querySelector("input").focus();
  };
  sheet.querySelector(".close").onclick = () => (sheet.hidden = true);
}

let searching;
$("module-form").elements.cec.oninput = ({ target }) => {
  clearTimeout(searching);
  searching = setTimeout(async () => {
    const names = await moduleNames(target.value).catch(() => []);
    // A browser offers only the options whose label holds what was typed.
    $("module-names").replaceChildren(...names.map((name) => new Option(target.value, name)));
  }, TYPING_MS);
};

$("profile-file").onchange = async ({ target }) => {
  if (target.files.length) $("profile-form").querySelector("textarea").value = await target.files[0].text();
  target.value = ""; // or choosing the same file again would be no change
};
