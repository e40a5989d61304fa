// A click on a heading sorts its table; a second click reverses it. Empty cells always come last.
function compareCells(first, second, sign) {
  const firstValue = first.dataset.value;
  const secondValue = second.dataset.value;
  if (firstValue === undefined) return sign * first.textContent.localeCompare(second.textContent);
  if (firstValue === secondValue) return 0;
  if (firstValue === "") return 1;
  if (secondValue === "") return -1;
  return sign * (Number(firstValue) - Number(secondValue));
}

function sortBy(heading) {
  const ascending = heading.getAttribute("aria-sort") !== "ascending";
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");

  const body = heading.closest("table").tBodies[0];
  const column = heading.cellIndex;
  const sign = ascending ? 1 : -1;
  const rows = [...body.rows];
  rows.sort((first, second) => compareCells(first.cells[column], second.cells[column], sign));
  body.append(...rows);
}

for (const button of document.querySelectorAll(".sortable thead button")) {
  button.addEventListener("click", () => sortBy(button.parentElement));
}
