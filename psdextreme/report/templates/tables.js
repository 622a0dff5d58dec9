
// Sorts and searches each table from its data, and draws only the rows that are shown.
// Text enters the page through textContent alone.
"use strict";
const STEP = 500;
const PRINTED = 500;
const SEARCHABLE = 6;
const byText = new Intl.Collator(undefined, { numeric: true }).compare;

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

function asNumber(text) {
  return parseFloat(text.replace("inf", "Infinity"));
}

function sorted(rows, column, numeric, direction) {
  const keyed = rows.map((row) => [numeric ? asNumber(row[0][column]) : row[0][column], row]);
  keyed.sort(([a], [b]) => {
    if (!numeric) return direction * byText(a, b);
    // Cells without a number come last in either direction.
    return isNaN(a) - isNaN(b) || direction * ((a > b) - (a < b));
  });
  return keyed.map(([, row]) => row);
}

function unpacked(text) {
  const bytes = new Blob([Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0))]);
  return new Response(bytes.stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function enliven(box) {
  let data = JSON.parse(box.querySelector("script").textContent);
  if (typeof data === "string") data = await unpacked(data);
  const table = box.querySelector("table");
  const count = box.querySelector(".count");
  const heads = [...table.tHead.rows[0].cells];
  const texts = new Map();
  let ordered = data.rows, words = [], limit = data.first;

  function matches(row) {
    if (!texts.has(row)) {
      const notes = (row[3] || []).map((number) => data.notes[number]);
      const cells = row[0].filter((_, i) => !heads[i].classList.contains("num"));
      texts.set(row, [...cells, ...notes].join("\n").toLowerCase());
    }
    return words.every((word) => texts.get(row).includes(word));
  }

  function body([cells, style = "", link = "", notes = []], told) {
    const group = Object.assign(document.createElement("tbody"), { className: style });
    const line = add(group, "tr");
    cells.forEach((text, i) => {
      const cell = add(line, "td", { className: heads[i].className });
      (i === 0 && link ? add(cell, "a", { href: `#${link}` }) : cell).textContent = text;
    });
    for (const number of notes) {
      // A note is spelled out at its first row, and named at the others.
      if (told.has(number)) {
        const title = data.notes[number];
        add(line.cells[0], "mark", { title, textContent: title.split(":")[0] });
        continue;
      }
      told.add(number);
      const cell = add(add(group, "tr", { className: "note" }), "td", { colSpan: cells.length });
      add(cell, "p", { textContent: data.notes[number] });
    }
    return group;
  }

  function draw(most = limit) {
    const found = words.length ? ordered.filter(matches) : ordered;
    const shown = found.slice(0, most);
    table.replaceChildren(table.tHead);
    const told = new Set();
    for (const row of shown) table.append(body(row, told));
    const searched = words.length ? ` that match “${words.join(" ")}”, of ${ordered.length}` : "";
    const partial = shown.length < ordered.length;
    count.textContent = partial ? `${shown.length} of ${found.length} rows${searched}.` : "";
    if (shown.length < found.length) {
      const textContent = found.length - shown.length > STEP ? `Show ${STEP} more` : "Show all";
      add(count, "button", { textContent, onclick: () => draw((limit += STEP)) });
    }
  }

  heads.forEach((head, column) => {
    const textContent = head.textContent;
    head.textContent = "";
    add(head, "button", { textContent }).onclick = () => {
      // Rising, falling, and back to the report's own order.
      const next = { ascending: "descending", descending: null };
      const order = head.hasAttribute("aria-sort") ? next[head.getAttribute("aria-sort")] : "ascending";
      for (const other of heads) other.removeAttribute("aria-sort");
      if (order) head.setAttribute("aria-sort", order);
      const numeric = head.classList.contains("num");
      ordered = order ? sorted(data.rows, column, numeric, order === "ascending" ? 1 : -1) : data.rows;
      draw();
    };
  });

  if (data.rows.length >= SEARCHABLE) {
    const search = add(box, "input", { type: "search", placeholder: "Search", ariaLabel: "Search the table" });
    box.prepend(search);
    search.oninput = () => {
      words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
      draw((limit = data.first));
    };
  }
  addEventListener("beforeprint", () => draw(data.rows.length > PRINTED ? limit : PRINTED));
  addEventListener("afterprint", () => draw());
  draw();
}

document.querySelectorAll(".live").forEach(enliven);
