// Tables that sort, and downloads. Names only ever go in as text.

function element(tag, properties = {}, ...children) {
  const { data, ...others } = properties;
  const made = Object.assign(document.createElement(tag), others);
  Object.assign(made.dataset, data);
  made.append(...children.filter((child) => child));
  return made;
}

function saveCsv(name, rows) {
  // A spreadsheet would take a name that starts with = for a formula.
  const quoted = (text) => `"${text.replace(/^[=+@-]/, "'$&").replaceAll('"', '""')}"`;
  const cell = (value) => (typeof value === "string" ? quoted(value) : value ?? "");
  const text = rows.map((row) => row.map(cell).join(",")).join("\n") + "\n";
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  element("a", { href, download: `${name}.csv` }).click();
}

// A narrow cell then breaks a name after an underscore.
const breakable = (name) => name.split(/(?<=_)/).flatMap((part) => [part, element("wbr")]);

const button = (label, onclick) => element("button", { type: "button", onclick }, label);

function makeSortable(table) {
  const headings = [...table.tHead.rows[0].cells];
  headings.forEach((heading, column) => {
    const key = (row) => Number(row.cells[column].dataset.order);
    const sort = () => {
      const sign = heading.ariaSort === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.ariaSort = sign > 0 ? "ascending" : "descending";
      const byText = (a, b) => a.cells[column].textContent.localeCompare(b.cells[column].textContent, "en", { numeric: true });
      // A cell with no value stays last.
      const byOrder = (a, b) => isNaN(key(a)) - isNaN(key(b)) || sign * (key(a) - key(b) || byText(a, b));
      table.tBodies[0].append(...[...table.tBodies[0].rows].sort(byOrder));
    };
    heading.tabIndex = 0;
    heading.title = "Sort by this column";
    heading.onclick = sort;
    heading.onkeydown = (event) => event.key === "Enter" && sort();
  });
}

// `rows` are [name, note, cells]. Too many columns for a page make several tables.
function tablesOf(caption, corner, columns, rows, most = 9) {
  const size = Math.ceil(columns.length / Math.ceil(columns.length / most));
  const tables = [];
  for (let first = 0; first < columns.length; first += size) {
    const own = columns.slice(first, first + size);
    const head = element("tr", {}, ...[corner, ...own].map((name) => element("th", {}, ...breakable(name))));
    const body = rows.map(([name, note, cells]) => {
      const chosen = cells.slice(first, first + size);
      chosen.forEach((cell, i) => (cell.dataset.label = own[i]));
      return element("tr", {}, element("th", {}, ...breakable(name), note && element("small", {}, note)), ...chosen);
    });
    const parts = [element("caption", {}, caption), element("thead", {}, head), element("tbody", {}, ...body)];
    tables.push(element("table", { className: "detail cards sortable" }, ...parts));
    makeSortable(tables.at(-1));
  }
  return tables;
}

function statisticCell(cell, data) {
  const verdict = cell.missed.length ? "miss" : cell.limits.length ? "pass" : "";
  const mark = { miss: "✗ ", pass: "✓ " }[verdict] ?? "";
  const range = cell.range === cell.errorText ? "" : cell.range;
  return element(
    "td",
    { className: verdict, data: { ...data, order: cell.value ?? NaN } },
    element("b", {}, mark + cell.text),
    element("span", {}, range),
    element("small", {}, cell.errorText),
  );
}
