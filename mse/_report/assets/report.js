// Fills the detail of the page for the chosen model or set, rules and factors.

const byId = (id) => document.getElementById(id);
const outline = JSON.parse(byId("outline").textContent);
const opened = new Map();
const waiting = new Map(); // Charts to draw, by their element.
const OTHER = "not varied";

function groupData(place) {
  if (!opened.has(place)) opened.set(place, unpacked(JSON.parse(byId(`group-${place}`).textContent)));
  return opened.get(place);
}

// See _Packer in page_data.py.
function unpacked(content) {
  const numbers = new Float32Array(Uint8Array.from(atob(content.numbers), (c) => c.charCodeAt(0)).buffer);
  const array = (own) => Array.isArray(own)
    ? Array.from(numbers.subarray(own[0], own[0] + own[1]))
    : Array.from({ length: own.count }, (_, i) => own.from + i);
  for (const layer of content.layers) {
    for (const key of ["x", "y", "low", "high"].filter((own) => own in layer)) layer[key] = array(layer[key]);
    layer.limits = layer.limits?.map(array);
  }
  for (const panel of Object.values(content.charts).flat().flatMap((chart) => chart.panels)) {
    panel.layers = panel.layers.map((place) => content.layers[place]);
    panel.never &&= Math.fround(panel.never);
  }
  return content;
}

const chosen = (id) => Number(byId(id).value);
const group = () => outline.groups[chosen("group")];
const data = () => groupData(chosen("group"));

// Those that are ticked, and were run on this model or set.
function rules() {
  const boxes = document.querySelectorAll("#switches [name=rule]");
  const every = outline.rules.map((rule, place) => ({ ...rule, place }));
  return every.filter(({ place }) => boxes[place].checked && data().cells[place]);
}

function members() {
  const filters = [...byId("factors").querySelectorAll("select")].filter((own) => own.selectedIndex);
  const levelOf = (place, factor) => outline.groups[place].levels[factor] ?? OTHER;
  return group().members.filter((place) => filters.every((own) => levelOf(place, own.name) === own.value));
}

function offerFactors() {
  const levels = group().members.length > 1 ? group().members.map((place) => outline.groups[place].levels) : [];
  const choices = [...new Set(levels.flatMap(Object.keys))].map((factor) => {
    const names = ["all", ...new Set(levels.map((own) => own[factor] ?? OTHER))];
    const options = names.map((value) => element("option", { value }, value));
    return element("label", {}, `${factor} `, element("select", { name: factor, onchange: showModels }, ...options));
  });
  byId("factors").replaceChildren(...choices);
}

function withRules(chart) {
  const isShown = (name) => !name || rules().some((rule) => rule.name === name);
  const panels = chart.panels
    .filter((panel) => isShown(panel.rule))
    .map((panel) => ({ ...panel, layers: panel.layers.filter((layer) => isShown(layer.rule)) }));
  return { ...chart, panels, legend: chart.legend.filter(([name]) => isShown(name)) };
}

function withRows(chart, names) {
  const cut = (layer) => {
    if (!layer.rows) return layer;
    const kept = (values) => values.filter((_, i) => names.includes(layer.rows[i]));
    const keys = ["x", "low", "high", "rows", "notes", "missed"];
    return { ...layer, ...Object.fromEntries(keys.map((key) => [key, kept(layer[key])])), limits: layer.limits?.map(kept) };
  };
  return { ...chart, panels: chart.panels.map((panel) => ({ ...panel, layers: panel.layers.map(cut) })) };
}

function figure(chart) {
  const plot = element("div", { className: "plot" });
  const filename = chart.name.replace(/[^\w+-]+/g, "_");
  const save = (format) => button(format.toUpperCase(), () => savePicture(plot, chart.title, format, filename));
  if (!waiting.size) setTimeout(drawNext);
  waiting.set(plot, chart);
  return element(
    "figure",
    {},
    element("h3", {}, chart.title),
    element("figcaption", { className: "note" }, chart.caption),
    plot,
    element("div", {}, save("png"), save("svg"), button("CSV", () => saveCsv(filename, chartRows(chart)))),
  );
}

// One at a time, so that the page can be read at once.
function drawNext() {
  const [next] = waiting;
  if (!next) return;
  waiting.delete(next[0]);
  if (next[0].isConnected) drawChart(...next);
  setTimeout(drawNext);
}

function show(section, make) {
  const content = byId(section).querySelector(".content");
  content.querySelectorAll(".js-plotly-plot").forEach((plot) => Plotly.purge(plot));
  content.replaceChildren(...(rules().length ? make() : ["Tick at least one rule above."]));
}

const figures = (...keys) => keys.flatMap((key) => data().charts[key]).map(withRules).map(figure);

function showTradeOff() {
  const places = [chosen("across"), chosen("up")];
  const [across, up] = places.map((place) => outline.statistics[place]);
  const [layers, absent, grey] = [[], [], { style: ["#555555"], dashed: true, width: 1 }];
  for (const { name, style, place } of rules()) {
    const [x, y] = places.map((own) => data().cells[place][own]);
    layers.unshift(...x.limits.map((level) => ({ kind: "vline", x: [level], ...grey })));
    layers.unshift(...y.limits.map((level) => ({ kind: "hline", y: [level], ...grey })));
    if (x.value === null || y.value === null) {
      absent.push(name);
      continue;
    }
    layers.push({ kind: "line", x: [x.value - 2 * x.error, x.value + 2 * x.error], y: [y.value, y.value], style, width: 0.8 });
    layers.push({
      kind: "points", x: [x.value], y: [y.value], low: [y.value - 2 * y.error], high: [y.value + 2 * y.error],
      style, width: 3, rule: name, label: name, missed: [x.missed.length + y.missed.length > 0],
      notes: [`${across.name} ${x.text}, ${up.name} ${y.text}`], bounds: "two Monte Carlo errors of y each way",
    });
  }
  const values = (...keys) => layers.flatMap((layer) => keys.flatMap((key) => layer[key] ?? []));
  const panel = {
    title: "", layers, xlabel: across.label, ylabel: up.label, whole_x: across.isYear, whole_y: up.isYear,
    x_range: extent(values("x"), 3 * across.isYear), y_range: extent(values("y", "low", "high"), 3 * up.isYear),
  };
  const others = [across, up].filter((own) => chosen("group") === 0 && own.judgedOn && own.judgedOn !== group().name);
  const caption = [
    outline.tradeOffCaption,
    ...others.map((own) => `The first page has ${own.name} on ${own.judgedOn}.`),
    absent.length ? `Not shown, for no recovery or no value: ${absent.join(", ")}.` : "",
  ].join(" ");
  const chart = { name: `trade_off_${group().name}`, title: `Trade-off on ${group().name}`, caption, panels: [panel], columns: 1, legend: [] };
  show("trade_off", () => [figure(chart)]);
}

function showModels() {
  const [chart] = data().charts.models ?? [];
  const names = members().map((place) => outline.groups[place].name);
  byId("one-model").hidden = Boolean(chart);
  show("models", () => (!chart ? [] : names.length ? [figure(withRows(withRules(chart), names))] : ["No model has all these levels."]));
}

function showWorms() {
  const isShown = (place) => rules().some((rule) => rule.place === place);
  [...byId("worm-rule").options].forEach((option, place) => (option.disabled = !isShown(place)));
  if (!isShown(chosen("worm-rule")) && rules().length) byId("worm-rule").value = rules()[0].place;
  const { name } = outline.rules[chosen("worm-rule")];
  show("worms", () => data().charts.worms.filter((chart) => chart.rule === name).map(figure));
}

function showDifferences() {
  const [a, b] = [chosen("first"), chosen("second")];
  const found = data().differences[`${Math.min(a, b)},${Math.max(a, b)}`];
  const why = a === b ? "Choose two different rules." : "Differences are given on the models and sets that a run names, for the rules that were run there.";
  const rows = (found ?? []).map(([change, error, isPaired], place) => {
    const { name, label, digits } = outline.statistics[place];
    const signed = change === null ? NaN : a < b ? change : -change;
    const number = (value, places) => element("td", { data: { order: value } }, isNaN(value) ? "none" : (+value.toFixed(places)).toFixed(places));
    const verdict = change === null || error === null ? "unknown" : Math.abs(change) > 2 * error ? "yes" : "no";
    const cells = [number(signed, digits + 1), number(error ?? NaN, digits + 1), element("td", {}, verdict + (isPaired ? "" : " (not paired)"))];
    return [name, label, cells];
  });
  const caption = `${outline.rules[a].name} less ${outline.rules[b].name}, on ${group().name}`;
  show("compare", () => (found ? tablesOf(caption, "Statistic", ["Difference", "Monte Carlo error", "Real?"], rows) : [why]));
  byId("compare").querySelector("table")?.setAttribute("id", "differences");
}

function showStatistics() {
  const on = group().name;
  const long = [["om", "cmp", "statistic", "value", "mc_se", "missed"]];
  const rows = outline.statistics.map(({ name, label, judgedOn }, place) => {
    const elsewhere = judgedOn && judgedOn !== on && chosen("group") === 0 ? `. The first page has it on ${judgedOn}` : "";
    const cells = rules().map((rule) => {
      const cell = data().cells[rule.place][place];
      long.push([on, rule.name, name, cell.value, cell.error, cell.missed.join("; ")]);
      return statisticCell(cell, { rule: rule.name, group: on, statistic: name });
    });
    return [name, label + elsewhere, cells];
  });
  const tables = tablesOf(`All statistics on ${on}`, "Statistic", rules().map((rule) => rule.name), rows);
  const isPhone = innerWidth <= 700; // There it is many screens long, so it starts folded.
  const folded = element("details", {}, element("summary", {}, "Show the table"));
  if (isPhone) folded.append(...tables);
  show("all", () => [...(isPhone ? [folded] : tables), button("CSV", () => saveCsv("statistics", long))]);
}

function showAll() {
  byId("pooled-tests").hidden = !group().isOfTests;
  showTradeOff();
  show("intervals", () => figures("intervals"));
  showModels();
  show("overlay", () => figures("overlay"));
  showWorms();
  show("kobe", () => figures("kobe", "kobe_chances"));
  show("tac_change", () => figures("tac_change"));
  showDifferences();
  showStatistics();
}

function start() {
  document.querySelectorAll("table.sortable").forEach(makeSortable);
  [byId("across").value, byId("up").value] = outline.tradeOff;
  byId("group").addEventListener("change", offerFactors);
  byId("switches").onchange = showAll;
  byId("across").onchange = byId("up").onchange = showTradeOff;
  byId("worm-rule").onchange = showWorms;
  byId("first").onchange = byId("second").onchange = showDifferences;
  if (group().isOfTests) byId("trade_off").before(byId("models"));
  offerFactors();
  addEventListener("load", showAll);

  let [width, timer] = [byId("detail").clientWidth, 0];
  const fitToWidth = () => {
    if (byId("detail").clientWidth !== width) showAll();
    width = byId("detail").clientWidth;
  };
  addEventListener("resize", () => (clearTimeout(timer), (timer = setTimeout(fitToWidth, 150))));
  addEventListener("beforeprint", () => [...waiting].forEach(drawNext));
}

start();
