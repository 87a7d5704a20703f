// Draws each figure of a report from the data beside it. uPlot gives the axes and the zoom.
(() => {
  const TONES = { reading: "#e07b00", idle: "#5b6570", bad: "#c62828" };
  const COLOURS = ["#1f6fb2", "#2e8b57", "#7b4fa3", "#5b6570", "#00838f", "#8d6e63"];
  const MARKS = { line: "━", steps: "━", dashes: "╍", dots: "●", "joined dots": "●", crosses: "✕", rings: "○" };
  const PAPER_PX = 670;
  const MOST_IN_KEY = 14;
  const px = devicePixelRatio;
  const colourOf = ({ colour }) => TONES[colour] ?? COLOURS[colour % COLOURS.length];
  const short = (value) => String(+value.toPrecision(6));
  const add = (parent, tag, keys) => parent.appendChild(Object.assign(document.createElement(tag), keys));

  function clock(timeS, stepS) {
    if (Math.abs(timeS) < 600) return `${short(timeS)} s`;
    const pad = (number) => String(number).padStart(2, "0");
    const seconds = stepS >= 60 ? "" : `:${timeS % 60 < 10 ? "0" : ""}${+(timeS % 60).toFixed(3)}`;
    return `${Math.floor(timeS / 3600)}:${pad(Math.floor(timeS / 60) % 60)}${seconds} h`;
  }

  function extent(values) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) if (value !== null) [low, high] = [Math.min(low, value), Math.max(high, value)];
    return low <= high ? [low, high] : [0, 1];
  }

  function padded([low, high], share) {
    const pad = (high - low) * share || Math.abs(high) * 0.01 || 1;
    return [low - pad, high + pad];
  }

  function* along(chart, axis, [from, to] = [-Infinity, Infinity]) {
    for (const rule of chart.rules) if (rule.axis === axis) yield rule.value;
    for (const each of chart.series) {
      for (let n = 0; n < each.x.length; n++) {
        if (axis === "x") yield each.x[n];
        else if ((each.x[n + 1] ?? Infinity) >= from && (each.x[n - 1] ?? -Infinity) <= to || each.style !== "line") {
          yield* [each.y[n], each.low?.[n] ?? null, each.high?.[n] ?? null];
        }
      }
    }
  }

  function drawSeries(ctx, X, Y, each, gaps, endX) {
    const { x, y, style } = each;
    ctx.strokeStyle = ctx.fillStyle = colourOf(each);
    ctx.lineWidth = 1.3 * px;
    ctx.setLineDash(style === "dashes" ? [5 * px, 3 * px] : []);
    const [lines, dots] = [new Path2D(), new Path2D()];
    const isJoined = !["dots", "crosses", "rings"].includes(style);
    const radius = (style === "rings" ? 4.5 : x.length > 60 ? 1.5 : 3.2) * px;
    let gap = 0;
    for (let n = 0; n < x.length; n++) {
      if (x[n] === null || y[n] === null) continue;
      const [left, top] = [X(x[n]), Y(y[n])];
      while (gap < gaps.length && gaps[gap][1] <= x[n - 1]) gap++;
      const followsGap = n === 0 || y[n - 1] === null || gaps[gap]?.[0] < x[n];
      if (style === "steps") {
        lines[followsGap ? "moveTo" : "lineTo"](left, top);
        lines.lineTo(X(x[n + 1] ?? endX), top);
      } else if (isJoined) {
        lines[followsGap ? "moveTo" : "lineTo"](left, top);
      }
      if (each.low?.[n] != null) {
        lines.moveTo(left, Y(each.low[n]));
        lines.lineTo(left, Y(each.high[n]));
        lines.moveTo(left, top);
      }
      if (style === "crosses") {
        for (const side of [-radius, radius]) {
          lines.moveTo(left - radius, top - side);
          lines.lineTo(left + radius, top + side);
        }
      } else if (!isJoined || style === "joined dots") {
        const path = style === "rings" ? lines : dots;
        path.moveTo(left + radius, top);
        path.arc(left, top, radius, 0, 2 * Math.PI);
      }
    }
    ctx.stroke(lines);
    ctx.fill(dots);
  }

  function drawRule(ctx, X, Y, box, rule, place) {
    const { left, top, width, height } = box;
    const at = rule.axis === "x" ? X(rule.value) : Y(rule.value);
    ctx.strokeStyle = ctx.fillStyle = rule.is_criterion ? TONES.bad : COLOURS[0];
    ctx.lineWidth = px;
    ctx.setLineDash(rule.is_criterion ? [6 * px, 4 * px] : []);
    ctx.stroke(new Path2D(rule.axis === "x" ? `M${at} ${top}v${height}` : `M${left} ${at}h${width}`));
    const isRight = rule.axis === "y" ? place % 2 === 0 : at > left + width / 2;
    ctx.textAlign = isRight ? "right" : "left";
    const side = (isRight ? -4 : 4) * px;
    if (rule.axis === "x") ctx.fillText(rule.label, at + side, top + height - (5 + 13 * place) * px);
    else ctx.fillText(rule.label, (isRight ? left + width : left) + side, at + (at < top + 16 * px ? 12 : -4) * px);
  }

  function draw(plot, chart, figure, endX) {
    const { ctx, bbox } = plot;
    const [X, Y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
    const band = ([from, to]) => [X(from), bbox.top, X(to) - X(from), bbox.height];
    ctx.save();
    ctx.clip(new Path2D(`M${bbox.left} ${bbox.top}h${bbox.width}v${bbox.height}h${-bbox.width}z`));
    ctx.font = `${11 * px}px system-ui, sans-serif`;
    ctx.textBaseline = "alphabetic";
    ctx.fillStyle = "#5b657022";
    for (const span of figure.settling_s) ctx.fillRect(...band(span));
    for (const each of chart.series) drawSeries(ctx, X, Y, each, figure.gaps_s, endX);
    for (const span of figure.gaps_s) ctx.clearRect(...band(span)); // a recorded value would hold through it
    chart.rules.forEach((rule, place) => drawRule(ctx, X, Y, bbox, rule, place));
    ctx.restore();
  }

  // The nearest point of each series over time, and otherwise the nearest of all.
  function readout(plot, chart, isOverTime) {
    const { left, top } = plot.cursor;
    if (left < 0) return "";
    const found = chart.series.flatMap((each) => {
      let best = null;
      each.x.forEach((x, n) => {
        if (x === null || each.y[n] === null) return;
        const across = isOverTime ? 0 : plot.valToPos(each.y[n], "y") - top;
        const distance = Math.hypot(plot.valToPos(x, "x") - left, across);
        if (!(best?.distance <= distance)) best = { distance, x, y: each.y[n], label: each.label };
      });
      return best?.distance < 40 ? [best] : [];
    });
    found.sort((a, b) => a.distance - b.distance);
    const shown = isOverTime ? found : found.slice(0, 1);
    const values = shown.map(({ y, label }) => `${label} ${chart.y_names[Math.round(y)] ?? short(y)}`.trim());
    return shown.length ? `At ${isOverTime ? clock(shown[0].x, 0) : short(shown[0].x)}: ${values.join(", ")}` : "";
  }

  function makePlot(box, chart, figure, whole, isLast, zoomAll) {
    const isOverTime = figure.is_over_time;
    const head = add(box, "div", { className: "chart-head" });
    add(head, "b", { textContent: [chart.title, chart.y_label].filter(Boolean).join(": ") });
    const output = add(head, "output");
    const keyed = new Map(chart.series.filter((each) => each.label && each.x.length).map((each) => [each.label, each]));
    for (const each of keyed.size <= MOST_IN_KEY ? keyed.values() : []) {
      const key = add(head, "span");
      add(key, "i", { textContent: `${MARKS[each.style]} ` }).style.color = colourOf(each);
      key.append(each.label);
    }
    const names = chart.y_names;
    const axis = { font: "11px system-ui, sans-serif", stroke: "#5b6570", grid: { stroke: "#e3e6ea", width: 1 }, ticks: { show: false } };
    const xAxis = { ...axis, size: isLast ? 24 : 4, space: 70, label: isLast ? chart.x_label : null, labelSize: 18, labelFont: axis.font };
    xAxis.values = (_, ticks, __, ___, step) => ticks.map((tick) => (!isLast || tick === null ? "" : isOverTime ? clock(tick, step) : short(tick)));
    if (isOverTime) xAxis.incrs = [0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 604800, 1e7];
    const yAxis = { ...axis, size: 66, space: 22, values: (_, ticks) => ticks.map((tick) => (names.length ? names[tick] : short(tick))) };
    if (names.length) yAxis.splits = () => names.map((_, n) => n);
    if (names.length && !isOverTime) yAxis.size = Math.min(box.clientWidth / 2, 12 + 6 * Math.max(...names.map((name) => name.length)));
    const yRange = (plot) => {
      if (names.length) return [-0.6, names.length - 0.4];
      const { min, max } = plot.scales.x;
      const [low, high] = extent(along(chart, "y", [min ?? -Infinity, max ?? Infinity]));
      const isZoomed = min !== null && max - min < 0.999 * (whole[1] - whole[0]);
      return chart.is_from_zero && !isZoomed && low > -0.01 * high ? [0, 1.08 * high || 1] : padded([low, high], 0.08);
    };
    const tall = isOverTime ? (chart === figure.charts[0] ? 150 : 78) : Math.max(220, 40 + 24 * names.length);
    const options = {
      width: box.clientWidth,
      height: tall + (isLast ? 38 : 0),
      padding: [6, 14, 0, 0],
      legend: { show: false },
      cursor: { y: !isOverTime, points: { show: false }, drag: { x: true, y: false, setScale: false }, bind: { dblclick: () => () => zoomAll(whole) } },
      scales: { x: { time: false, distr: chart.is_logarithmic ? 3 : 1, range: (_, min, max) => [min, max] }, y: { range: yRange } },
      axes: [xAxis, yAxis],
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: {
        draw: [(plot) => draw(plot, chart, figure, whole[1])],
        setCursor: [(plot) => (output.textContent = readout(plot, chart, isOverTime))],
        setSelect: [
          (plot) => {
            const { left, width } = plot.select;
            if (width > 3) zoomAll([left, left + width].map((each) => plot.posToVal(each, "x")));
            plot.setSelect({ left: 0, width: 0 }, false);
          },
        ],
      },
    };
    return new uPlot(options, [whole, [0, 1]], box);
  }

  function show(holder) {
    if (holder.plots || holder.closest("details:not([open])")) return;
    const figure = JSON.parse(holder.querySelector("script").textContent);
    for (const each of figure.charts.flatMap((chart) => chart.series)) {
      for (const key of ["x", "y", "low", "high"]) each[key] = figure.columns[each[key]];
    }
    const boxes = figure.charts.map(() => add(holder, "div"));
    holder.plots = figure.charts.map((chart, n) => {
      const group = figure.is_over_time ? figure.charts : [chart];
      const [low, high] = extent(group.flatMap((each) => extent(along(each, "x"))));
      const whole = chart.is_logarithmic && low > 0 ? [low / 1.2, high * 1.2] : padded([low, high], figure.is_over_time ? 0.002 : 0.04);
      const zoomAll = ([min, max]) => group.forEach((each) => holder.plots[figure.charts.indexOf(each)].setScale("x", { min, max }));
      return makePlot(boxes[n], chart, figure, whole, chart === group.at(-1), zoomAll);
    });
  }

  const holders = [...document.querySelectorAll(".charts")];
  function fit(holder) {
    for (const plot of holder.plots ?? []) {
      const width = plot.root.parentNode.clientWidth;
      if (width && width !== plot.width) plot.batch(() => plot.setSize({ width, height: plot.height }));
    }
  }
  const near = new IntersectionObserver((entries) => entries.forEach((each) => each.isIntersecting && show(each.target)), { rootMargin: "1500px" });
  holders.filter((holder) => !holder.closest("details")).forEach((holder) => near.observe(holder));
  addEventListener("toggle", ({ target }) => target.querySelectorAll(".charts").forEach((holder) => (show(holder), fit(holder))), true);
  const unfold = () => document.querySelector("details:target")?.setAttribute("open", "");
  addEventListener("hashchange", unfold);
  addEventListener("load", unfold);
  addEventListener("resize", () => holders.forEach(fit));
  for (const [event, width] of [["beforeprint", `${PAPER_PX}px`], ["afterprint", ""]]) {
    addEventListener(event, () => {
      for (const holder of holders) holder.style.width = width;
      holders.forEach(show);
      holders.forEach(fit);
    });
  }
})();
