// A table that is wider than the page scrolls under its first column. A figure that is cut by an edge could be read as
// another figure, so it is blanked until all of it shows.
function blankCutFigures(frame) {
  const rows = [...(frame.querySelector("table")?.rows ?? [])];
  const scrolls = frame.scrollWidth > frame.clientWidth + 1;
  frame.classList.toggle("scrolls", scrolls);
  if (!rows.length) return;
  const pinned = rows[0].cells[0].getBoundingClientRect();
  const right = frame.getBoundingClientRect().right;
  frame.style.scrollPaddingLeft = `${pinned.width}px`;
  const isCut = [...rows[0].cells].map((heading) => {
    const box = heading.getBoundingClientRect();
    const padding = 3;
    const couldFit = box.width <= right - pinned.right;
    return scrolls && couldFit && (box.left + padding < pinned.right || box.right - padding > right);
  });
  for (const row of rows) {
    for (const cell of row.querySelectorAll("td")) cell.classList.toggle("cut", Boolean(isCut[cell.cellIndex]));
  }
}

for (const frame of document.querySelectorAll(".scroll")) {
  new ResizeObserver(() => blankCutFigures(frame)).observe(frame);
  frame.addEventListener("scroll", () => blankCutFigures(frame), { passive: true });
  frame.addEventListener("focusin", (event) => {
    const cell = event.target.closest("th, td");
    if (cell?.cellIndex && event.target.matches(":focus-visible")) cell.scrollIntoView({ block: "nearest", inline: "nearest" });
  });
}

// A frame that scrolls sideways keeps `position: sticky` from following the window, so the headings are moved here.
function keepHeadingsInView() {
  for (const head of document.querySelectorAll(".scroll thead")) {
    const table = head.parentElement.getBoundingClientRect();
    const shift = Math.max(0, Math.min(-table.top, table.height - 2 * head.offsetHeight));
    head.style.cssText = shift ? `transform: translateY(${shift}px); position: relative; z-index: 2; background: #fff; box-shadow: 0 1px #444` : "";
  }
}
addEventListener("scroll", keepHeadingsInView, { passive: true });
addEventListener("beforeprint", () => {
  for (const head of document.querySelectorAll(".scroll thead")) head.style.cssText = "";
});
