// SPDX-License-Identifier: GPL-3.0-or-later
// The page's charts, on Chart.js.
export const hasCharts = "Chart" in window;

// Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"];
const GREY = "#7d8590", SHADE = "#d1242f26";
const LEAST_SECONDS = 60, MARK_WIDTH = 16;
const colour = (n) => COLOURS[n % COLOURS.length];

if (hasCharts) Object.assign(Chart.defaults, { color: GREY, borderColor: "#88888830" });

function withPrefix(value, unit) {
  const size = Math.abs(value);
  const [scale, prefix] = size >= 999500 ? [1e6, "M"] : size >= 999.5 ? [1e3, "k"] : [1, ""];
  return `${Number((value / scale).toPrecision(3))} ${prefix}${unit}`.trim();
}
export const bitRate = (value) => withPrefix(value, "bit/s");

/** Shades each way's outages in a lane, and draws a line for each event, numbered if it fits. */
const marks = {
  id: "marks",
  beforeDatasetsDraw({ ctx, chartArea: { left, top, height }, scales, marks }) {
    if (!marks) return;
    const at = (seconds) => Math.max(scales.x.getPixelForValue(seconds), left);
    ctx.save();
    ctx.fillStyle = SHADE;
    ctx.beginPath();
    const lane = height / marks.lanes;
    for (const [from, to, way] of marks.outages) {
      ctx.rect(at(from), top + way * lane, at(to) - at(from), lane);
    }
    ctx.fill();
    ctx.fillStyle = GREY;
    let free = left;
    for (const [seconds, number] of marks.events.filter(([seconds]) => at(seconds) > left)) {
      ctx.fillRect(at(seconds), top, 1, height);
      if (at(seconds) < free) continue;
      ctx.fillText(number, at(seconds) + 3, top + height - 4);
      free = at(seconds) + MARK_WIDTH;
    }
    ctx.restore();
  },
};

function draw(canvas, datasets, scales, { legend = false, ...more } = {}) {
  const chart = Chart.getChart(canvas) ?? new Chart(canvas, { type: "scatter", plugins: [marks] });
  const labels = { boxHeight: 1, boxWidth: 18, filter: (item) => item.text };
  chart.options = {
    animation: false,
    maintainAspectRatio: false,
    events: [],
    plugins: { legend: { display: legend, labels } },
    scales,
  };
  chart.data.datasets = datasets;
  Object.assign(chart, more).update();
}

function line(label, borderColor, xs, ys, more = {}) {
  const data = ys.map((y, n) => ({ x: xs[n], y }));
  return { label, borderColor, data, showLine: true, pointRadius: 0, borderWidth: 1.5, ...more };
}

/** Of one width, so that charts above each other line up. */
function yAxis(text, more = {}) {
  return { title: { display: true, text }, afterFit: (axis) => (axis.width = 70), ...more };
}

function drawHistory({ ways, events, elapsed_s: now }) {
  const ago = ways[0].history.elapsed_s.map((time) => time - now);
  const outages = ways.flatMap(({ history }, way) =>
    history.up.flatMap((up, n) => (up || !n ? [] : [[ago[n - 1], ago[n], way]])));
  const marks = {
    outages,
    lanes: ways.length,
    events: events.map((each) => [each.elapsed_s - now, each.number]),
  };
  const x = (display) => ({
    min: Math.min(ago[0], -LEAST_SECONDS),
    max: 0,
    afterFit: (axis) => (axis.paddingRight = MARK_WIDTH),
    ticks: { display, includeBounds: false, maxRotation: 0, callback: (at) => (at ? `${at} s` : "now") },
  });
  const lines = (field, more) =>
    ways.map((way, n) => line(way.label, colour(n), ago, way.history[field], more));
  const panel = (id, datasets, y) =>
    draw(document.getElementById(id), datasets, { x: x(id === "loss"), y },
      { marks, legend: id === "sinr" && ways.length > 1 });
  panel("sinr", lines("sinr_db"), yAxis("SINR, dB", { suggestedMin: 0, suggestedMax: 10 }));
  panel("rate", [...lines("goodput"), ...lines("bit_rate", { borderDash: [4, 4] })],
    yAxis("Rate, bit/s", { min: 0, ticks: { callback: (value) => withPrefix(value, "") } }));
  panel("loss", lines("loss_percent"), yAxis("Loss, %", { min: 0, suggestedMax: 5 }));
}

let levels = []; // the spectrum's recent extremes, which keep its axis still

function drawSpectrum({ ways, before, samp_rate }) {
  const step = samp_rate / before.length;
  const curve = (label, shade, levels) =>
    line(label, shade, levels.map((_, n) => (n - levels.length / 2) * step), levels);
  const after = ways.flatMap((way, n) =>
    way.after.length ? [curve(ways.length > 1 ? `After: ${way.label}` : "After", colour(n), way.after)] : []);
  const now = [...before, ...ways.flatMap((way) => way.after)];
  if (now.length) levels = [...levels.slice(-2 * LEAST_SECONDS), Math.min(...now), Math.max(...now)];
  const max = 10 * Math.ceil(Math.max(...levels) / 10 + 0.2);
  const min = Math.max(10 * Math.floor(Math.min(...levels) / 10 - 0.5), max - 100);
  const ticks = { stepSize: samp_rate / 4, maxRotation: 0, callback: (hz) => withPrefix(hz, "Hz") };
  draw(document.getElementById("spectrum"), [curve("Before", GREY, before), ...after], {
    x: { min: -samp_rate / 2, max: samp_rate / 2, ticks },
    y: yAxis("dBFS in a bin", levels.length ? { min, max } : {}),
  }, { legend: true });
}

export function drawConstellation(canvas, symbols, n) {
  const axis = { min: -2, max: 2, ticks: { display: false, stepSize: 2 }, grid: { drawTicks: false } };
  const data = symbols.map(([x, y]) => ({ x, y }));
  draw(canvas, [{ data, pointRadius: 1.2, borderWidth: 0, backgroundColor: colour(n) }], { x: axis, y: axis });
}

export function drawCharts(state) {
  drawHistory(state);
  drawSpectrum(state);
}
