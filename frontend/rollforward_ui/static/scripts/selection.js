// The runs that are ticked in the archive, and the bar that acts on them.

import { all, on, one } from "./dom.js";

const BOXES = 'input[type="checkbox"][name="run"]';
const MOST_SPELLED_OUT = 24;

export function selectedRuns() {
  return all(`${BOXES}:checked`).map(({ value }) => value);
}

/** Many runs become one chain, as `_services/naming.py` describes it. */
function shortened() {
  const boxes = all(`${BOXES}:checked`);
  if (boxes.length <= MOST_SPELLED_OUT) return selectedRuns();
  boxes.sort((a, b) => Number(a.dataset.number) - Number(b.dataset.number));
  const numbers = boxes.map((box) => Number(box.dataset.number));
  const gaps = numbers.slice(1).map((number, before) => (number - numbers[before]).toString(36));
  return [[boxes[0].value, ...gaps].join(".")];
}

function update() {
  const bar = one("#selection");
  if (!bar) return;
  const ids = selectedRuns();
  bar.hidden = ids.length === 0;
  one("output", bar).value = `${ids.length} selected`;
  one("#all").checked = ids.length === all(BOXES).length;
  for (const link of all("a[data-selected]")) {
    const address = new URL(link.dataset.selected ?? "", location.href);
    for (const name of shortened()) address.searchParams.append("run", name);
    link.setAttribute("href", address.href);
  }
}

on("change", "#all", ({ checked }) => {
  for (const box of all(BOXES)) box.checked = checked;
  update();
});
on("change", BOXES, update);
document.addEventListener("refreshed", update);
addEventListener("pageshow", update);
