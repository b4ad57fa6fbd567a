"use strict";
// Draws a chart (see chart.py) with plotly.js. A chart's panels are laid out in one plot.

const SYMBOLS = {
  o: "circle", s: "square", "^": "triangle-up", D: "diamond",
  v: "triangle-down", "<": "triangle-left", ">": "triangle-right", p: "pentagon",
};
const GLYPHS = { o: "●", s: "■", "^": "▲", D: "◆", v: "▼", "<": "◀", ">": "▶", p: "⬟" };
const FONT = 12;
const LETTER = 6.9; // A generous width of one character.
const LINE = 15;

// plotly.js reads a few HTML tags in any text, and takes dollar signs for maths.
const escaped = (text) => text.replace(/[&<>$]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const shortened = (name, most) =>
  name.length <= most ? name : `${name.slice(0, most - 9)}…${name.slice(-8)}`;
const rounded = (value) => (Number.isFinite(value) ? String(+value.toPrecision(4)) : "none");

function wrapped(text, pixels) {
  const lines = [];
  for (const word of text.split(" ").filter(Boolean)) {
    const joined = `${lines.at(-1)} ${word}`;
    if (lines.length && joined.length * LETTER * 0.9 <= pixels) lines[lines.length - 1] = joined;
    else lines.push(word);
  }
  return lines;
}
const asText = (lines) => lines.map(escaped).join("<br>");

function extent(values, least) {
  const finite = values.filter(Number.isFinite);
  const [low, high] = finite.length ? [Math.min(...finite), Math.max(...finite)] : [0, 1];
  const width = least || (high > low ? 0 : 0.2 * Math.abs(high) || 1);
  const room = Math.max(0.06 * (high - low), (width - (high - low)) / 2);
  // What is never negative gets no more than a margin below zero.
  const shift = low >= 0 ? Math.max(room - low - 0.06 * (high - low + 2 * room), 0) : 0;
  return [low - room + shift, high + room + shift];
}

// The widest round step that gives as many ticks as fit, and never fewer than two.
function ticks([low, high], most, isWhole) {
  let best = [];
  for (let power = 10 ** Math.ceil(Math.log10(high - low)); power > 1e-300; power /= 10) {
    for (const step of [power, power / 2, power / 5]) {
      const first = Math.ceil(low / step);
      const count = Math.max(Math.floor(high / step) - first + 1, 0);
      if (best.length >= 2 && (count > most || (isWhole && step < 1))) return best;
      best = Array.from({ length: count }, (_, i) => +((first + i) * step).toPrecision(12));
    }
  }
  return best;
}

function tickText(value) {
  const size = Math.abs(value);
  if (size < 1e4) return String(value);
  const [scale, suffix] = size >= 1e9 ? [1e9, "G"] : size >= 1e6 ? [1e6, "M"] : [1e3, "k"];
  return +(value / scale).toPrecision(8) + suffix;
}

const rowsOf = (panel) => [...new Set(panel.layers.flatMap((layer) => layer.rows ?? []))];

// Where each panel goes, in pixels from the top left.
function arranged(chart, width) {
  const rows = rowsOf(chart.panels[0]);
  const longest = width < 600 ? 16 : 32;
  const widest = Math.max(0, ...rows.map((row) => shortened(row, longest).length));
  const isAlone = chart.panels.length === 1;
  const left = rows.length ? 14 + LETTER * widest : isAlone ? 90 : 74;
  const gap = rows.length ? 26 : left;
  const fitting = Math.floor(rows.length ? (width - left) / 170 : width / 250);
  const columns = Math.max(1, Math.min(chart.columns, chart.panels.length, fitting));
  const across = (width - left - 16 - gap * (columns - 1)) / columns;
  const marks = chart.panels[0].layers.flatMap((layer) => layer.rows ?? []).length;
  const usual = Math.min(Math.max(0.5 * across, isAlone ? 340 : 130), 400);
  const up = rows.length ? Math.max(60, 17 * rows.length, 7 * marks) : usual;
  const most = (key) => Math.max(...chart.panels.map((own) => wrapped(own[key], across).length));
  const above = 8 + LINE * most("title");
  const cell = above + up + 30 + LINE * most("xlabel");

  const entry = 36 + LETTER * Math.max(0, ...chart.legend.map(([name]) => shortened(name, 32).length));
  const entries = Math.max(1, Math.floor(width / entry));
  const top = 18 * Math.ceil(chart.legend.length / entries);
  const boxes = chart.panels.map((_, place) => ({
    x: left + (place % columns) * (across + gap),
    y: top + above + Math.floor(place / columns) * cell,
    across, up, longest,
    hasRowNames: place % columns === 0,
  }));
  return { boxes, entry, entries, height: top + cell * Math.ceil(boxes.length / columns) };
}

function axis(range, values, domain, anchor, hasGrid) {
  return {
    range, domain, anchor, tickvals: values, ticktext: values.map(tickText),
    fixedrange: true, zeroline: false, showline: true, linecolor: "#555", ticks: "outside",
    showgrid: hasGrid, gridcolor: "#e8e8e8",
  };
}

function markers(layer, size) {
  const [colour, marker] = layer.style;
  const faces = layer.x.map((_, i) => (layer.missed?.[i] ? "#ffffff" : colour));
  return { symbol: SYMBOLS[marker], size, color: faces, line: { color: colour, width: 1.3 } };
}

const withGaps = (pairs) => pairs.flatMap((pair) => [...pair, null]);

function pointing(layer, describe) {
  const who = [layer.rule, layer.name].filter(Boolean).join(", ");
  const texts = layer.x.map((_, i) => {
    const verdict = layer.missed?.[i] ? "; misses an objective" : "";
    return escaped(`${who ? `${who}: ` : ""}${describe(i)}${verdict}`);
  });
  return { hoverinfo: "text", hovertext: texts };
}

function traces(layer, panel) {
  const { x, y, low, high } = layer;
  const line = { color: layer.style[0], width: 1.2 * (layer.width ?? 1.6), dash: layer.dashed ? "dash" : "solid" };
  const quiet = { mode: "lines", line, opacity: layer.alpha, hoverinfo: "skip" };
  const at = (i) => `${layer.notes?.[i] ?? ""} (${rounded(x[i])}, ${rounded(y[i])})`.trim();
  switch (layer.kind) {
    case "hline": return [{ ...quiet, x: panel.x_range, y: [y[0], y[0]] }];
    case "vline": return [{ ...quiet, x: [x[0], x[0]], y: panel.y_range }];
    case "band": return bands(layer, quiet, panel);
    case "interval": return intervals(layer, panel, quiet);
    case "line": {
      const hover = layer.name || layer.notes ? pointing(layer, at) : {};
      if (y.length === x.length) return [{ ...quiet, x, y, ...hover }];
      const each = Array.from({ length: y.length / x.length }, (_, n) => y.slice(n * x.length, (n + 1) * x.length));
      return [{ ...quiet, x: withGaps(each.map(() => x)), y: withGaps(each) }];
    }
    case "points": {
      const marker = markers(layer, 5 + 1.5 * (layer.width ?? 1.6));
      const meta = { rule: layer.rule, missed: layer.missed };
      const dots = { mode: "markers", x, y, marker, meta, ...pointing(layer, (i) => layer.label ? layer.notes[i] : at(i)) };
      if (!low) return [dots];
      const whiskers = { x: withGaps(x.map((own) => [own, own])), y: withGaps(low.map((own, i) => [own, high[i]])) };
      return [{ ...quiet, ...whiskers, line: { ...line, width: 1 } }, dots];
    }
  }
}

function bands(layer, quiet, panel) {
  const known = layer.x.map((_, i) => i).filter((i) => Number.isFinite(layer.low[i] + layer.high[i]));
  const back = [...known].reverse();
  const x = [...known, ...back].map((i) => Math.min(layer.x[i], panel.x_range[1]));
  const y = [...known.map((i) => layer.low[i]), ...back.map((i) => Math.min(layer.high[i], panel.y_range[1]))];
  const shape = { ...quiet, x, y, fill: "toself", fillcolor: layer.style[0], line: { width: 0 } };
  if (!layer.name) return [shape];
  const { hovertext } = pointing(layer, (i) => `${rounded(layer.low[i])} to ${rounded(layer.high[i])} in ${layer.x[i]}`);
  return [{ ...shape, hoveron: "points", hoverinfo: "text", hovertext: [...known, ...back].map((i) => hovertext[i]) }];
}

function intervals(layer, panel, quiet) {
  const rows = rowsOf(panel);
  const sharing = panel.layers.filter((other) => other.rows?.[0] === layer.rows[0]);
  const step = 0.9 / sharing.length;
  const y = layer.rows.map((row) => rows.indexOf(row) + step * (sharing.indexOf(layer) + 0.5) - 0.45);
  const bars = { x: withGaps(layer.low.map((own, i) => [own, layer.high[i]])), y: withGaps(y.map((own) => [own, own])) };
  const limits = (layer.limits ?? []).map((levels) => ({
    ...quiet,
    line: { color: "#000", width: 1.3 },
    x: withGaps(levels.map((own) => [own, own])),
    y: withGaps(y.map((own) => [own - step / 2, own + step / 2])),
  }));
  const where = (i) => (layer.rows[i] === layer.rule ? "" : ` on ${layer.rows[i]}`);
  const meta = { rule: layer.rule, rows: layer.rows, missed: layer.missed, limits: layer.limits, title: panel.title };
  const dots = { mode: "markers", x: layer.x, y, marker: markers(layer, 7), meta };
  return [{ ...quiet, ...bars }, ...limits, { ...dots, ...pointing(layer, (i) => layer.notes[i] + where(i)) }];
}

// Each label takes the nearest free place beside its point.
function pointLabels(panel, box) {
  const layers = panel.layers.filter((layer) => layer.label);
  const share = (value, [low, high]) => (value - low) / (high - low);
  const spots = layers.map((own) => [share(own.x[0], panel.x_range) * box.across, (1 - share(own.y[0], panel.y_range)) * box.up]);
  const taken = spots.map(([x, y]) => [x - 4, y - 4, x + 4, y + 4]);
  const isFree = ([x0, y0, x1, y1]) =>
    x0 >= 0 && y0 >= 0 && x1 <= box.across && y1 <= box.up &&
    taken.every(([a, b, c, d]) => x1 <= a || x0 >= c || y1 <= b || y0 >= d);
  return layers.map((layer, place) => {
    const [x, y] = spots[place];
    const text = shortened(layer.label, box.longest);
    const width = LETTER * text.length;
    const boxes = Array.from({ length: 41 }, (_, n) => LINE * Math.ceil(n / 2) * (-1) ** n).flatMap((rise) =>
      [x + 10, x - 10 - width].map((left) => [left, y + rise - LINE / 2, left + width, y + rise + LINE / 2]));
    const chosen = boxes.find(isFree) ?? boxes[0];
    taken.push(chosen);
    const isRight = chosen[0] > x;
    return {
      x: layer.x[0], y: layer.y[0], text: escaped(text), font: { color: layer.style[0] },
      ax: isRight ? 10 : -10, ay: chosen[1] + LINE / 2 - y, xanchor: isRight ? "left" : "right",
      arrowhead: 0, arrowwidth: 0.5, arrowcolor: layer.style[0], standoff: 5, borderpad: 0,
      bgcolor: "rgba(255,255,255,0.85)",
    };
  });
}

function drawChart(element, chart) {
  const width = element.clientWidth;
  const { boxes, entry, entries, height } = arranged(chart, width);
  const data = [];
  const layout = {
    width, height, margin: { l: 0, r: 0, t: 0, b: 0 }, showlegend: false, dragmode: false,
    font: { size: FONT, family: "system-ui, sans-serif", color: "#1c1c1c" },
    hovermode: "closest", annotations: [], shapes: [],
  };
  const write = (text, x, y, more) => layout.annotations.push({
    text, x: x / width, y: 1 - y / height, xref: "paper", yref: "paper",
    showarrow: false, xanchor: "left", yanchor: "bottom", align: "left", ...more,
  });
  chart.legend.forEach(([name, [colour, marker]], place) => {
    const text = `<span style="color:${colour}">${GLYPHS[marker]}</span> ${escaped(shortened(name, 32))}`;
    write(text, 4 + entry * (place % entries), 18 * (1 + Math.floor(place / entries)));
  });

  chart.panels.forEach((stated, place) => {
    const box = boxes[place];
    const rows = rowsOf(stated);
    const panel = rows.length ? { ...stated, y_range: [rows.length - 0.5, -0.5] } : stated;
    const number = place ? place + 1 : "";
    const [xref, yref] = [`x${number}`, `y${number}`];
    const along = ticks(panel.x_range, Math.max(2, box.across / 52), panel.whole_x);
    const xaxis = axis(panel.x_range, along, [box.x / width, (box.x + box.across) / width], yref, rows.length > 0);
    if (panel.never) {
      const apart = (38 * (panel.x_range[1] - panel.x_range[0])) / box.across;
      const years = along.filter((year) => year <= panel.never - apart);
      if (!years.length) years.push(Math.ceil(panel.x_range[0]));
      Object.assign(xaxis, { tickvals: [...years, panel.never], ticktext: [...years.map(String), "none"] });
    }
    const levels = rows.length ? [] : ticks(panel.y_range, Math.max(3, box.up / 30), panel.whole_y);
    const yaxis = axis(panel.y_range, levels, [1 - (box.y + box.up) / height, 1 - box.y / height], xref, !rows.length);
    if (rows.length) {
      const names = rows.map((row) => escaped(shortened(row, box.longest)));
      Object.assign(yaxis, { tickvals: rows.map((_, i) => i), ticktext: names, showticklabels: box.hasRowNames, ticks: "" });
      const stripes = withGaps(rows.map((_, i) => i).filter((i) => i % 2).map((i) => [i - 0.5, i + 0.5, i + 0.5, i - 0.5]));
      const x = stripes.map((own, i) => (own === null ? null : panel.x_range[i % 5 < 2 ? 0 : 1]));
      data.push({ x, y: stripes, xaxis: xref, yaxis: yref, mode: "none", fill: "toself", fillcolor: "rgba(0,0,0,0.045)", hoverinfo: "skip" });
    }
    layout[`xaxis${number}`] = xaxis;
    layout[`yaxis${number}`] = yaxis;
    const centred = { xanchor: "center", align: "center" };
    write(asText(wrapped(panel.title, box.across)), box.x - 2, box.y - 2);
    write(asText(wrapped(panel.xlabel, box.across)), box.x + box.across / 2, box.y + box.up + 22, { ...centred, yanchor: "top" });
    const beside = Math.max(38, 12 + LETTER * Math.max(...levels.map((own) => tickText(own).length)));
    write(asText(wrapped(panel.ylabel, box.up + 40)), box.x - beside, box.y + box.up / 2, { xanchor: "right", yanchor: "middle", align: "center", textangle: -90 });
    layout.annotations.push(...pointLabels(panel, box).map((label) => ({ ...label, xref, yref })));
    data.push(...panel.layers.flatMap((layer) => traces(layer, panel)).map((own) => ({ ...own, xaxis: xref, yaxis: yref })));
  });
  layout.annotations = layout.annotations.filter((own) => own.text);
  element.style.setProperty("--to-paper", Math.min(1, 710 / width, 960 / height));
  return Plotly.newPlot(element, data, layout, { displayModeBar: false });
}

// With its title, since a saved picture has no page around it.
function savePicture(element, title, format, filename) {
  const room = 30;
  const heading = { text: escaped(title), x: 0.005, y: 1, yanchor: "top", pad: { t: 8 }, font: { size: FONT + 2 } };
  const { width, height, margin } = element.layout;
  const layout = { ...element.layout, title: heading, height: height + room, margin: { ...margin, t: room } };
  const size = { width, height: layout.height, scale: format === "png" ? 2 : 1 };
  return Plotly.downloadImage({ data: element.data, layout }, { format, filename, ...size });
}

// The numbers behind a chart, as rows of a long table.
function chartRows(chart) {
  const rows = [["panel", "x_is", "y_is", "rule", "series", "at", "x", "y", "low", "high", "low_and_high_are"]];
  for (const panel of chart.panels) {
    const number = (value) => (value === panel.never || !Number.isFinite(value) ? "" : +value.toPrecision(6));
    for (const layer of panel.layers.filter((own) => own.name || own.bounds)) {
      layer.x.forEach((x, i) => {
        const rule = layer.rule ?? panel.rule ?? chart.rule;
        const at = layer.rows?.[i] ?? (layer.name && layer.notes?.[i]);
        const numbers = [x, layer.y?.[i], layer.low?.[i], layer.high?.[i]].map(number);
        const bounds = layer.low && (layer.bounds ?? layer.name);
        rows.push([panel.title, panel.xlabel, panel.ylabel, rule, layer.name, at, ...numbers, bounds]);
      });
    }
  }
  return rows;
}
