// The plots.

const HISTORY_EVERY_MS = 500; // the browser often shares its computer with the loop
const palette = getComputedStyle(document.documentElement);
const colour = (name) => palette.getPropertyValue(`--${name}`).trim();

export const spanS = () => +document.getElementById("span").value;

let shown = null; // the input being drawn
let shownKey = "";
let historyDueMs = 0;
let most = { v: 1, a: 1, w: 1 };

function axis(unit, size) {
  return {
    size,
    stroke: colour("quiet"),
    font: "11px system-ui, sans-serif",
    grid: { stroke: "#1f272f", width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map((tick) => `${+tick.toPrecision(6)} ${unit}`),
  };
}

// Writes the values under the pointer into the plot's caption.
function readout(id, units) {
  return ({ cursor, data }) => {
    const text = (value, n) => (typeof value === "number" ? `${+value.toPrecision(4)} ${units[n]}` : "");
    const values = cursor.left >= 0 && cursor.idx !== null ? data.map((column) => column[cursor.idx]) : [];
    document.getElementById(`${id}-cursor`).textContent = values.map(text).filter(Boolean).join(", ");
  };
}

// `units` are those of x and of each series. A third range is for a series with the scale "right".
function makePlot(id, units, ranges, series, draw = []) {
  const box = document.getElementById(id);
  const options = {
    width: 300,
    height: 150,
    padding: [10, 16, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false, y: false } },
    scales: { x: { time: false, range: ranges[0] }, y: { range: ranges[1] } },
    axes: [{ ...axis(units[0], 24), space: 60 }, { ...axis(units[1].split(" ")[0], 62), space: 24 }],
    series: [{}, ...series.map((each) => ({ width: 2, pxAlign: 0, points: { show: false }, ...each }))],
    hooks: { draw, setCursor: [readout(id, units)] },
  };
  if (ranges[2]) {
    options.scales.right = { range: ranges[2] };
    options.axes.push({ ...axis(units.at(-1), 50), scale: "right", side: 1, grid: { show: false } });
  }
  const plot = new uPlot(options, [[], ...series.map(() => [])], box);
  const fit = () => plot.setSize({ width: box.clientWidth, height: box.clientHeight });
  new ResizeObserver(fit).observe(box);
  return plot;
}

// Draws the peaks, the trail and the operating point. `height` gives y from voltage and current.
function markers(height, labelled) {
  return (plot) => {
    if (!shown) return;
    const { ctx } = plot;
    const px = devicePixelRatio;
    const place = ([v, a]) => [plot.valToPos(v, "x", true), plot.valToPos(height(v, a), "y", true)];
    const dot = (point, radius, alpha) => {
      ctx.globalAlpha = alpha;
      ctx.beginPath();
      ctx.arc(...place(point), radius * px, 0, 2 * Math.PI);
      ctx.fill();
    };
    ctx.save();
    ctx.fillStyle = colour("peak");
    ctx.font = `${11 * px}px system-ui, sans-serif`;
    ctx.textAlign = "center";
    ctx.textBaseline = "bottom";
    const topW = Math.max(...shown.peaks.map(([v, a]) => v * a));
    const labelsAt = [];
    for (const [v, a] of [...shown.peaks].sort((p, q) => q[0] * q[1] - p[0] * p[1])) {
      const [x, y] = place([v, a]);
      const r = (v * a === topW ? 9 : 6) * px;
      ctx.fill(new Path2D(`M${x - r} ${y}L${x} ${y - r}L${x + r} ${y}L${x} ${y + r}Z`));
      const clear = ([x0, y0]) => Math.abs(x - x0) > 56 * px || Math.abs(y - y0) > 30 * px;
      if (labelled && labelsAt.every(clear)) {
        labelsAt.push([x, y]);
        ctx.fillText(`${+(v * a).toPrecision(4)} W`, x, y - 11 * px);
      }
    }
    ctx.fillStyle = "#fff";
    shown.trail.forEach((point, n) => dot(point, 2, 0.05 + (0.4 * n) / shown.trail.length));
    if (shown.voltage_v !== null) {
      dot([shown.voltage_v, shown.current_a], 10, 0.2);
      dot([shown.voltage_v, shown.current_a], 4.5, 1);
    }
    ctx.restore();
  };
}

const volts = () => [0, 1.05 * most.v];
const watts = () => [0, 1.18 * most.w];
const line = (name) => ({ stroke: colour(name), fill: `${colour(name)}14` });
const iv = makePlot("iv", ["V", "A"], [volts, () => [0, 1.12 * most.a]], [line("current")], [
  markers((v, a) => a, false),
]);
const pv = makePlot("pv", ["V", "W"], [volts, watts], [line("power")], [
  markers((v, a) => v * a, true),
]);
const history = makePlot("history", ["s", "W taken", "W available", "V"], [() => [-spanS(), 0], watts, volts], [
  line("power"),
  { stroke: colour("peak"), width: 1.5, dash: [6, 4] },
  { stroke: colour("voltage"), width: 1, scale: "right" },
]);
document.getElementById("span").onchange = () => (historyDueMs = performance.now() + 200);

let outlined = { columns: null, playedS: 0 };
const fromZero = (_, __, top) => [0, 1.1 * top || 1];
const outline = makePlot("outline", ["s", "W", "W/m²"], [(_, __, endS) => [0, endS || 1], fromZero], [
  line("peak"),
  { show: false },
], [
  (plot) => {
    plot.ctx.fillStyle = "#fff";
    const x = plot.valToPos(outlined.playedS, "x", true);
    plot.ctx.fillRect(x, plot.bbox.top, devicePixelRatio, plot.bbox.height);
  },
]);

// The available power over the whole profile, and the place that has been reached.
export function drawOutline(columns, playedS) {
  document.getElementById("outline").hidden = !columns?.[0].length;
  const isSame = columns === outlined.columns && Math.abs(playedS - outlined.playedS) < columns?.[0].at(-1) / 200;
  if (!columns?.[0].length || isSame) return;
  outlined = { columns, playedS };
  outline.setData([columns[0], columns[2], columns[1]]);
}

// The axes only grow, so that a dimmer curve looks dimmer. Another `key` starts them afresh.
export function drawPlots(input, key) {
  if (key !== shownKey) [most, historyDueMs] = [{ v: 1e-3, a: 1e-3, w: 1e-3 }, 0];
  [shown, shownKey] = [input, key];
  most = {
    v: Math.max(most.v, input.voc_v, input.voltage_v),
    a: Math.max(most.a, input.isc_a, input.current_a),
    w: Math.max(most.w, input.available_power_w, ...input.history[1], ...input.history[2]),
  };
  const [voltageV, currentA] = input.curve;
  iv.setData([voltageV, currentA]);
  pv.setData([voltageV, voltageV.map((v, n) => v * currentA[n])]);
  if (performance.now() < historyDueMs) return;
  historyDueMs = performance.now() + HISTORY_EVERY_MS;
  const [timesS, ...columns] = input.history;
  history.setData([timesS.map((timeS) => timeS - input.now_s), ...columns]);
}

export function hideOperatingPoint() {
  if (!shown) return;
  shown = { ...shown, voltage_v: null, trail: [] };
  iv.redraw();
  pv.redraw();
}
