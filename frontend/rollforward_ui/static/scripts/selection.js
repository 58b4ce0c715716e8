// The runs that are ticked in the archive, and the bar that acts on them.

import { all, on, one } from "./dom.js";

const BOXES = 'input[type="checkbox"][name="run"]';

export function selectedRuns() {
  return all(`${BOXES}:checked`).map(({ value }) => value);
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
    for (const id of ids) address.searchParams.append("run", id);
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
