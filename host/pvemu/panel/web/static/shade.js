// The grid of modules or substrings, on which a click casts shade.

import { change } from "./controls.js";

const $ = (id) => document.getElementById(id);

function partButton(place) {
  const button = document.createElement("button");
  const words = Object.entries(place).map((entry) => entry.join(" ")).join(", ");
  button.title = button.ariaLabel = words[0].toUpperCase() + words.slice(1);
  button.onclick = () => {
    const shade = button.ariaPressed === "true" ? 1 : +$("depth").value;
    change(button.title, { ...place, shade });
  };
  return button;
}

function layOut(lights, series, parallel, bySubstring) {
  const grid = $("grid");
  const most = bySubstring ? 4 : 9; // a longer string goes on in the next row
  const columns = Math.ceil(series / Math.ceil(series / most));
  grid.style.gridTemplateColumns = `repeat(${columns}, minmax(${bySubstring ? 56 : 26}px, ${bySubstring ? 130 : 44}px))`;
  grid.classList.toggle("dense", series * parallel > 3 * columns);
  const cell = (parts, string, module) => {
    if (!bySubstring) return partButton({ string, module });
    const group = document.createElement("div");
    group.append(...parts.map((_, n) => partButton({ string, module, substring: n + 1 })));
    return group;
  };
  const title = (string) => Object.assign(document.createElement("small"), { textContent: `String ${string}` });
  const cells = (row, s) => [...(parallel > 1 ? [title(s + 1)] : []), ...row.map((parts, m) => cell(parts, s + 1, m + 1))];
  grid.replaceChildren(...lights.flatMap(cells));
}

export function showShade({ shade, substrings, series, parallel }) {
  const isSingle = series * parallel === 1;
  const bySubstring = Boolean(substrings) && (isSingle || $("grain").value === "substring");
  const lights = bySubstring ? substrings : shade;
  $("shade").hidden = !lights;
  $("grain").hidden = isSingle || !substrings;
  if (!lights) return;
  const shape = `${parallel}×${series}×${bySubstring && lights[0][0].length}`;
  if ($("grid").dataset.shape !== shape) layOut(lights, series, parallel, bySubstring);
  $("grid").dataset.shape = shape;
  const buttons = $("grid").querySelectorAll("button");
  lights.flat(2).forEach((light, n) => {
    const [button, percent] = [buttons[n], String(Math.round(100 * light))];
    if (button.dataset.percent === percent) return;
    button.dataset.percent = percent;
    button.ariaPressed = percent !== "100";
    button.textContent = percent === "100" ? "" : percent;
    button.style.setProperty("--light", `${percent}%`);
  });
}

$("clear").onclick = () => change("clear", { shade: 1 });
