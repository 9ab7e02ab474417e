// The table of runs. Only one page of it is ever in the document, so any length stays quick.
"use strict";
const PAGE = 25;
const COMPARISONS = {
  "=": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};
const find = (selector) => document.querySelector(selector);
const columns = JSON.parse(find("#columns").textContent);
const all = columns[0].values.map((_, row) => row);
let rows = all;
let first = 0;
let sorting = null;

function shown(value) {
  if (typeof value !== "number") return value ?? "";
  const size = Math.abs(value);
  return size !== 0 && (size < 1e-3 || size >= 1e7) ? value.toExponential() : String(value);
}

// "N>=200" compares one column; any other word must occur somewhere in the row.
function test(term) {
  const [, name, sign, wanted] = term.match(/^([^<>=!]+)([<>!]?=|[<>])(.*)$/) ?? [];
  const column =
    columns.find((each) => each.name === name) ??
    columns.find((each) => each.name.toLowerCase() === name?.toLowerCase());
  if (!column) {
    const word = term.toLowerCase();
    return (row) => columns.some((each) => shown(each.values[row]).toLowerCase().includes(word));
  }
  return (row) => {
    const value = column.values[row];
    const other = typeof value === "number" ? Number(wanted) : wanted;
    return wanted === "" || (value !== null && COMPARISONS[sign](value, other));
  };
}

function select() {
  const terms = find("#filter").value.replace(/\s*([<>!]?=|[<>])\s*/g, "$1").split(/\s+/);
  const tests = terms.filter(Boolean).map(test);
  rows = all.filter((row) => tests.every((passes) => passes(row)));
  if (sorting) {
    const { values, sign } = sorting;
    const compare = (a, b) => (a === null) - (b === null) || sign * ((a > b) - (a < b));
    rows.sort((a, b) => compare(values[a], values[b]));
  }
  show(0);
}

function show(start) {
  first = start;
  const body = find("#runs tbody");
  const page = rows.slice(first, first + PAGE);
  body.replaceChildren();
  for (const row of page) {
    const line = body.insertRow();
    for (const column of columns) line.insertCell().textContent = shown(column.values[row]);
  }
  const count = rows.length.toLocaleString("en");
  find("#place").value = page.length ? `${first + 1}–${first + page.length} of ${count}` : "No run matches";
  find("#previous").disabled = first === 0;
  find("#next").disabled = first + PAGE >= rows.length;
}

for (const { name, values } of columns) {
  const heading = find("#runs thead tr").appendChild(document.createElement("th"));
  const button = heading.appendChild(document.createElement("button"));
  button.textContent = name;
  button.onclick = () => {
    sorting = { values, sign: sorting?.values === values ? -sorting.sign : 1 };
    find("[aria-sort]")?.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sorting.sign > 0 ? "ascending" : "descending");
    select();
  };
}
find("#filter").oninput = select;
find("#previous").onclick = () => show(first - PAGE);
find("#next").onclick = () => show(first + PAGE);
select();
