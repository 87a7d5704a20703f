// The table of inputs, and that of a suite's cases.

const $ = (id) => document.getElementById(id);

const rounded = (value) => +(+value.toFixed(4)).toPrecision(4);
const amount = (value, unit) => (typeof value === "number" ? `${rounded(value)} ${unit}` : "–");
const sum = (inputs, key) =>
  inputs.every((each) => each[key] !== null) ? inputs.reduce((total, each) => total + each[key], 0) : null;

function fill(row, texts, first = 0) {
  texts.forEach((text, n) => {
    const cell = row.cells[first + n] ?? row.insertCell();
    if (cell.textContent !== text) cell.textContent = text;
  });
}

// A run that has ended has no present power, so its inputs weigh by their energy.
function total(inputs) {
  const key = inputs[0].available_power_w === null ? "available_energy_wh" : "available_power_w";
  const weighted = inputs.map((each) => ({
    taken: each.mppt_efficiency === null ? null : each.mppt_efficiency * each[key],
  }));
  const [taken, offered] = [sum(weighted, "taken"), sum(inputs, key)];
  return {
    power_w: sum(inputs, "power_w"),
    available_power_w: sum(inputs, "available_power_w"),
    energy_wh: sum(inputs, "energy_wh"),
    mppt_efficiency: taken !== null && offered ? taken / offered : null,
  };
}

// With `live` false, the rows stay but lose their readings.
export function showInputs(inputs, chosen, choose, live = true) {
  const body = $("inputs").tBodies[0];
  $("inputs").hidden = inputs.length < 2;
  if ($("inputs").hidden) return;
  const names = inputs.map((each) => each.name);
  if (body.dataset.names !== names.join()) {
    body.dataset.names = names.join();
    body.replaceChildren();
    names.forEach((textContent, n) => {
      const button = Object.assign(document.createElement("button"), { textContent, onclick: () => choose(n) });
      body.insertRow().insertCell().append(button);
    });
    body.insertRow().insertCell().textContent = "Total";
  }
  body.querySelectorAll("button").forEach((button, n) => (button.ariaPressed = n === chosen));
  [...inputs, total(inputs)].forEach((each, n) => {
    const efficiency = each.mppt_efficiency === null ? null : 100 * each.mppt_efficiency;
    const texts = [
      ...(n < inputs.length ? [amount(each.voltage_v, "V"), amount(each.current_a, "A")] : ["", ""]),
      amount(each.power_w, "W"),
      amount(each.available_power_w, "W"),
      amount(efficiency, "%"),
      amount(each.energy_wh, "Wh"),
    ];
    fill(body.rows[n], live ? texts : texts.map(() => "–"), 1);
  });
}

export function showCases({ cases, points, point, case: present, status }) {
  $("suite").hidden = !cases;
  document.body.classList.toggle("suite", Boolean(cases));
  const rows = (cases ?? []).flatMap(({ name, outcome, result }) => {
    const isRunning = name === present && outcome === "not run" && status === "running";
    const word = isRunning ? "running" : outcome === "not run" ? "waiting" : outcome;
    const isLong = result.length > 24;
    const own = [[word.replace(" ", "-"), name, word, isLong ? "" : result], ...(isLong ? [["judged", result]] : [])];
    if (!isRunning) return own;
    const done = points.map((each) => ["level", each.label, "", each.result]);
    return [...own, ...done, ...(point ? [["level running", point, "now", ""]] : [])];
  });
  const body = $("cases");
  while (body.rows.length > rows.length) body.deleteRow(-1);
  rows.forEach(([className, ...texts], n) => {
    const row = body.rows[n] ?? body.insertRow();
    if (row.cells.length !== texts.length) row.replaceChildren();
    row.className = className;
    fill(row, texts);
    row.cells[0].colSpan = texts.length === 1 ? 3 : 1;
  });
}
