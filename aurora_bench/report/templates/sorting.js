// A press on a heading sorts the page's tables, best first; a second press reverses them. Empty cells always come last.
// The order is part of the page's address, as in #sort=wer-multi or #sort=wer-multi&reversed.
function compareCells(first, second, sign) {
  const firstValue = first.dataset.value;
  const secondValue = second.dataset.value;
  if (firstValue === undefined) {
    return sign * (first.dataset.text ?? first.textContent).localeCompare(second.dataset.text ?? second.textContent);
  }
  if (firstValue === secondValue) return 0;
  if (firstValue === "") return 1;
  if (secondValue === "") return -1;
  return sign * (Number(firstValue) - Number(secondValue));
}

function showRanking(table, ranking) {
  for (const part of table.querySelectorAll("[data-for]")) part.hidden = part.dataset.for !== ranking;
  for (const cell of table.querySelectorAll("[data-key-for]")) cell.classList.toggle("key", cell.dataset.keyFor === ranking);
}

function shownRank(row) {
  return Number(row.querySelector(".rank :not([hidden])")?.textContent.replace(/\D/g, "") ?? 0);
}

const usualRows = new Map([...document.querySelectorAll(".sortable")].map((table) => [table, [...table.tBodies[0].rows]]));

function sortBy(heading, reversed) {
  const table = heading.closest("table");
  const ascending = (heading.dataset.best === "lowest") !== reversed;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  const column = heading.cellIndex;
  const sign = ascending ? 1 : -1;
  showRanking(table, (heading.dataset.ranking ? heading : table.querySelector("[data-ranking]"))?.dataset.ranking);
  const byFigure = (first, second) => compareCells(first.cells[column], second.cells[column], sign);
  const byRank = (first, second) => (reversed ? -1 : 1) * (shownRank(first) - shownRank(second));
  const rows = usualRows.get(table).toSorted((first, second) => byFigure(first, second) || byRank(first, second));
  table.tBodies[0].append(...rows);
}

// On a narrow page the sorted column may lie beyond the edge.
function bringIntoView(heading) {
  const frame = heading.closest(".scroll");
  if (heading.getBoundingClientRect().right <= frame.getBoundingClientRect().right) return;
  const pinned = heading.parentElement.cells[0].getBoundingClientRect();
  frame.scrollLeft += heading.getBoundingClientRect().left - pinned.right;
}

// The other sets' pages open in this order too, and a report is told the way back.
function passOrderOn(order) {
  const page = location.pathname.split("/").pop();
  for (const link of document.querySelectorAll("a.view")) link.hash = order;
  if (document.querySelector(".board")) {
    for (const link of document.querySelectorAll("a.report")) link.hash = `from=${page}&${order}`;
  }
}

function sortAsAddressSays() {
  const asked = new URLSearchParams(location.hash.slice(1));
  const key = asked.get("sort") ?? usualKey;
  const headings = [...document.querySelectorAll("th[data-key]")].filter((heading) => heading.dataset.key === key);
  for (const heading of headings) {
    sortBy(heading, asked.has("reversed"));
    bringIntoView(heading);
  }
  passOrderOn(asked.has("sort") ? location.hash.slice(1) : "");
}

const usualKey = document.querySelector("th[aria-sort]")?.dataset.key;
for (const button of document.querySelectorAll("th[data-key] button")) {
  button.addEventListener("click", () => {
    const heading = button.parentElement;
    const isBestFirst = heading.getAttribute("aria-sort") === (heading.dataset.best === "lowest" ? "ascending" : "descending");
    history.replaceState(null, "", `#sort=${heading.dataset.key}${isBestFirst ? "&reversed" : ""}`);
    sortAsAddressSays();
  });
}
// A link within the page would put its target in the address, in place of the order.
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    const target = document.getElementById(link.hash.slice(1));
    target.tabIndex = -1;
    target.focus({ preventScroll: true });
    target.scrollIntoView();
  });
}
addEventListener("hashchange", sortAsAddressSays);
sortAsAddressSays();
