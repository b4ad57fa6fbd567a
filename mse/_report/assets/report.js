// Draws the charts of chart.py as SVG, and applies the switches. Names are only ever set as text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const WIDTH = 1100;
const MARKERS = {
  o: "M-1,0a1,1 0 1,0 2,0a1,1 0 1,0 -2,0",
  s: "M-.9,-.9h1.8v1.8h-1.8z",
  "^": "M0,-1.2L1.1,.9H-1.1z",
  D: "M0,-1.25L1.25,0L0,1.25L-1.25,0z",
  v: "M0,1.2L1.1,-.9H-1.1z",
};

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const shorten = (name, most) => (name.length <= most ? name : `${name.slice(0, most - 7)}…${name.slice(-6)}`);
const rowsOf = (layers) => [...new Set(layers.flatMap((layer) => layer.rows || []))];

function marker(parent, style, x, y, size) {
  return add(parent, "path", { d: MARKERS[style.marker], fill: style.colour, transform: `translate(${x},${y}) scale(${size})` });
}

function axis(values, from, to, count, fromZero, whole) {
  const known = values.filter((value) => value !== null);
  let low = fromZero || !known.length ? 0 : Math.min(...known);
  let high = known.length ? Math.max(...known) : 1;
  const flat = high - low <= 1e-4 * Math.abs(high);
  const margin = flat ? (whole ? 2 : Math.abs(high) * 0.05 || 0.05) : (high - low) * 0.05;
  [low, high] = [fromZero ? 0 : low - margin, high + margin];
  const rough = Math.max((high - low) / count, whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(Number((n * step).toPrecision(8)));
  return { ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
}

function path(xs, ys, x, y) {
  let pen = "M";
  return xs.map((value, i) => {
    if (value === null || ys[i] === null) { pen = "M"; return ""; }
    const step = `${pen}${x.at(value).toFixed(1)},${y.at(ys[i]).toFixed(1)}`;
    pen = "L";
    return step;
  }).join("");
}

function drawLayer(svg, layer, layers, box, x, y) {
  const pen = {
    fill: "none", stroke: layer.style.colour, opacity: layer.alpha,
    "stroke-width": layer.width * 1.2, "stroke-dasharray": layer.dashed ? "5 4" : "none",
  };
  const stroke = (d) => add(svg, "path", { d, ...pen });
  const dot = (at, up, size) => add(marker(svg, layer.style, at, up, size), "title", {}, layer.rule || "");
  if (layer.kind === "line") stroke(path(layer.x, layer.y, x, y));
  if (layer.kind === "hline" && layer.y[0] !== null) stroke(`M${box.left},${y.at(layer.y[0])}H${box.right}`);
  if (layer.kind === "vline" && layer.x[0] !== null) stroke(`M${x.at(layer.x[0])},${box.top}V${box.bottom}`);
  if (layer.kind === "band") {
    const outline = path([...layer.x, ...[...layer.x].reverse()], [...layer.low, ...[...layer.high].reverse()], x, y);
    add(svg, "path", { d: outline, fill: layer.style.colour, opacity: layer.alpha });
  }
  if (layer.kind === "points") {
    layer.x.forEach((value, i) => {
      if (value === null || layer.y[i] === null) return;
      if (layer.low) add(svg, "path", { d: path([value, value], [layer.low[i], layer.high[i]], x, y), stroke: pen.stroke });
      dot(x.at(value), y.at(layer.y[i]), 2.8 * Math.sqrt(layer.width));
    });
  }
  if (layer.kind === "interval") {
    const rows = rowsOf(layers);
    const sharing = layers.filter((other) => other.rows && other.rows[0] === layer.rows[0]);
    const offset = 0.9 * ((sharing.indexOf(layer) + 0.5) / sharing.length - 0.5);
    layer.rows.forEach((name, i) => {
      const row = rows.indexOf(name) + offset;
      stroke(path([layer.low[i], layer.high[i]], [row, row], x, y));
      if (layer.x[i] !== null) dot(x.at(layer.x[i]), y.at(row), 3.2);
    });
  }
}

function drawPanel(svg, panel, box, labelRows) {
  const { layers } = panel;
  const rows = rowsOf(layers);
  const all = (...keys) => layers.flatMap((layer) => keys.flatMap((key) => layer[key] || []));
  const [width, height] = [box.right - box.left, box.bottom - box.top];
  const x = axis(rows.length ? all("x", "low", "high") : all("x"), box.left, box.right, Math.max(2.5, width / 75), false, panel.whole_x);
  const y = rows.length
    ? { ticks: [], at: (row) => box.top + ((row + 0.5) / rows.length) * height }
    : axis(all("y", "low", "high"), box.bottom, box.top, 6, panel.from_zero, false);
  const label = (text, at, up, anchor, extra = {}) => add(svg, "text", { x: at, y: up, "text-anchor": anchor, ...extra }, text);
  rows.forEach((name, row) => {
    if (row % 2) add(svg, "rect", { x: box.left, y: y.at(row - 0.5), width, height: height / rows.length, fill: "#f5f5f5" });
    if (labelRows) label(shorten(name, 40), box.left - 6, y.at(row) + 4, "end");
  });
  for (const tick of y.ticks) {
    add(svg, "path", { d: `M${box.left},${y.at(tick)}H${box.right}`, stroke: "#e8e8e8" });
    label(tick, box.left - 6, y.at(tick) + 4, "end");
  }
  for (const tick of x.ticks) {
    add(svg, "path", { d: `M${x.at(tick)},${box.bottom}v4`, stroke: "#333" });
    label(tick, x.at(tick), box.bottom + 17, "middle");
  }
  add(svg, "path", { d: `M${box.left},${box.top}V${box.bottom}H${box.right}`, stroke: "#333", fill: "none" });
  label(shorten(panel.title, Math.floor(width / 7) + 3), box.left, box.top - 8, "start", { "font-weight": 600 });
  label(panel.xlabel, box.left + width / 2, box.bottom + 33, "middle");
  label(panel.ylabel, 0, 0, "middle", { transform: `translate(${box.left - 56},${box.top + height / 2}) rotate(-90)` });
  for (const layer of layers) drawLayer(svg, layer, layers, box, x, y);
}

function drawChart(parent, chart, shown) {
  const visible = (item) => item.rule === null || shown.has(item.rule);
  const panels = chart.panels.filter(visible).map((panel) => ({ ...panel, layers: panel.layers.filter(visible) }));
  if (!visible(chart) || !panels.length || !shown.size) return;
  const figure = add(parent, "figure");
  add(figure, "h2", {}, chart.title);
  add(figure, "p", { class: "note" }, chart.caption);
  const legend = add(figure, "div", { class: "legend" });
  for (const [name, style] of Object.entries(chart.legend).filter(([rule]) => shown.has(rule))) {
    const entry = add(legend, "span");
    marker(add(entry, "svg", { viewBox: "0 0 16 12" }), style, 7, 7, 4);
    entry.append(name);
  }
  const columns = Math.min(chart.columns, panels.length);
  const rows = rowsOf(panels[0].layers);
  const marks = panels[0].layers.flatMap((layer) => layer.rows || []).length;
  const left = rows.length ? 20 + 7.5 * Math.max(...rows.map((name) => shorten(name, 40).length)) : 75;
  const gap = rows.length ? 36 : 85;
  const width = (WIDTH - left - 25 - gap * (columns - 1)) / columns;
  const height = rows.length ? Math.max(40, 17 * rows.length, 8 * marks) : Math.min(0.45 * width + 60, 340);
  const svg = add(figure, "svg", {
    viewBox: `0 0 ${WIDTH} ${Math.ceil(panels.length / columns) * (height + 72)}`, role: "img", "aria-label": chart.title,
  });
  panels.forEach((panel, place) => {
    const [x, y] = [left + (place % columns) * (width + gap), 28 + Math.floor(place / columns) * (height + 72)];
    drawPanel(svg, panel, { left: x, right: x + width, top: y, bottom: y + height }, place % columns === 0);
  });
}

function showDifferences() {
  const [first, second] = [byId("first").selectedIndex, byId("second").selectedIndex];
  const pairs = data.differences[byId("group").value] || {};
  const found = pairs[`${Math.min(first, second)},${Math.max(first, second)}`];
  const table = byId("differences");
  table.replaceChildren();
  const addRow = (tag, cells) => {
    const row = add(table, "tr");
    cells.forEach((cell, place) => add(row, place ? tag : "th", {}, cell));
  };
  if (!found) return addRow("td", ["Choose two different rules that were run on this set."]);
  addRow("th", ["Statistic", "Difference", "Monte Carlo error", "Real?"]);
  found.forEach(([change, error, paired], place) => {
    const [name, digits] = data.statistics[place];
    const number = (value) => (value === null ? "none" : value.toFixed(digits + 1));
    const verdict = change === null || error === null ? "" : Math.abs(change) > 2 * error ? "yes" : "no";
    const signed = change === null ? null : change * Math.sign(second - first);
    addRow("td", [name, number(signed), number(error) + (paired ? "" : " (unpaired)"), verdict]);
  });
}

function show() {
  const group = byId("group").value;
  const shown = new Set([...document.querySelectorAll("input[name=rule]:checked")].map((box) => box.value));
  for (const node of document.querySelectorAll("[data-group]")) node.hidden = node.dataset.group !== group;
  for (const node of document.querySelectorAll("[data-rule]")) node.hidden = !shown.has(node.dataset.rule);
  const charts = data.charts[group];
  byId("not-asked").hidden = Boolean(charts);
  byId("compare").hidden = !charts || data.rules.length < 2;
  byId("charts").replaceChildren();
  for (const chart of charts || []) drawChart(byId("charts"), chart, shown);
  showDifferences();
}

byId("switches").addEventListener("change", show);
byId("compare").addEventListener("change", showDifferences);
show();
