"use strict";
// Search, sorting and paging for each .list. Paging is for the screen only: a printout has every match.
const collator = new Intl.Collator("en", { numeric: true });
const plain = (text) => text.toLowerCase().replace(/\s+/g, " ");
const grouped = (number) => number.toLocaleString("en");

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function textOf(item) {
  const walker = document.createTreeWalker(item, NodeFilter.SHOW_TEXT);
  let text = " ";
  while (walker.nextNode()) text += walker.currentNode.data + " ";
  return plain(text);
}

// "exchange 1" must not find exchange 10, nor a blood group every word with its letter.
function finder(word) {
  if (!/^(exchange \d+|a|b|o|ab)$/.test(word)) return (text) => text.includes(word);
  const whole = new RegExp(` ${word}[ ,]`);
  return (text) => whole.test(text);
}

function sortKey(cell) {
  if (cell.dataset.order) return Number(cell.dataset.order);
  return cell.matches(".number") ? Number(cell.textContent.replaceAll(",", "")) : cell.textContent;
}

function sorted(rows, column, sign) {
  const compare = (a, b) => (typeof a === "number" ? a - b : collator.compare(a, b));
  return rows
    .map((row) => [sortKey(row.cells[column]), row])
    .sort(([a], [b]) => (a === "" || b === "" ? (a === "") - (b === "") : sign * compare(a, b)))
    .map(([, row]) => row);
}

function enhance(list) {
  const holder = list.querySelector(".items");
  const page = Number(list.dataset.page);
  const search = element("input", { type: "search", placeholder: "Search", ariaLabel: `Search: ${list.dataset.label}` });
  const tally = element("span", { role: "status" });
  const more = element("button", { type: "button", className: "more" });
  const headers = [...list.querySelectorAll("th")];
  const texts = new Map();
  let items = [...holder.children];
  let limit = page;

  function show() {
    const words = (plain(search.value).match(/exchange \d+|[^ /]+/g) ?? []).map(finder);
    let found = 0;
    for (const item of items) {
      if (words.length && !texts.has(item)) texts.set(item, textOf(item));
      item.hidden = !words.every((finds) => finds(texts.get(item)));
      item.classList.toggle("later", !item.hidden && ++found > limit);
      // On a phone a long row is set as a card, in which each cell carries its column's title.
      if (!item.hidden && found <= limit) headers.forEach((header, at) => (item.cells[at].dataset.title = header.textContent));
    }
    list.classList.toggle("searched", words.length > 0);
    tally.textContent = words.length ? `${grouped(found)} of ${grouped(items.length)} match “${search.value}”` : `${grouped(found)} in all`;
    more.hidden = found <= limit;
    more.textContent = `Show ${grouped(Math.min(found - limit, 9 * limit))} more of ${grouped(found)}`;
  }

  search.addEventListener("input", () => {
    limit = page;
    show();
  });
  more.addEventListener("click", () => {
    limit *= 10;
    show();
  });
  for (const header of items.length > 1 ? headers : []) {
    header.append(element("button", { type: "button" }, ...header.childNodes));
    header.addEventListener("click", () => {
      const sign = header.ariaSort === "ascending" ? -1 : 1;
      for (const other of headers) other.ariaSort = null;
      header.ariaSort = sign > 0 ? "ascending" : "descending";
      items = sorted(items, header.cellIndex, sign);
      holder.replaceChildren();
      for (const item of items) holder.append(item);
      show();
    });
  }
  if (items.length > Number(list.dataset.few)) list.prepend(element("div", { className: "tools" }, search, tally));
  list.classList.toggle("cards", headers.length > (list.querySelector("th.prose") ? 2 : 3));
  list.classList.add("paged");
  list.append(more);
  show();
}

document.querySelectorAll(".list").forEach(enhance);
