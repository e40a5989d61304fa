// A press on a heading sorts its table: figures from the highest, and names from A. A second press reverses the order.
function sortKey(cell) {
  const text = cell.firstChild?.textContent.trim() ?? "";
  const number = parseFloat(text.replace("−", "-").replaceAll(",", ""));
  return { text, number };
}

function compareKeys(first, second) {
  const hasNumbers = !Number.isNaN(first.number) && !Number.isNaN(second.number);
  if (hasNumbers && first.number !== second.number) return first.number - second.number;
  return first.text.localeCompare(second.text, undefined, { numeric: true });
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const column = heading.cellIndex;
  const before = heading.getAttribute("aria-sort");
  const ascending = before ? before === "descending" : column === 0 || heading.classList.contains("text");
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
  const sign = ascending ? 1 : -1;
  const byColumn = (first, second) => sign * compareKeys(sortKey(first.cells[column]), sortKey(second.cells[column]));
  body.append(...[...body.rows].sort(byColumn));
}

for (const heading of document.querySelectorAll("thead th")) {
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}
