// What the frame of every page does: the theme and the menus.

import { all, on, one } from "./dom.js";
import { drawFigures, isDark } from "./figures.js";

on("click", "#theme", () => {
  localStorage.theme = isDark() ? "light" : "dark";
  document.documentElement.dataset.theme = localStorage.theme;
  drawFigures();
});

document.addEventListener("click", (event) => {
  for (const menu of all(".menu[open]")) {
    if (!event.composedPath().includes(one("summary", menu))) menu.removeAttribute("open");
  }
});

on("keydown", ".menu[open]", (menu, event) => {
  if (/** @type {KeyboardEvent} */ (event).key !== "Escape") return;
  menu.removeAttribute("open");
  one("summary", menu).focus();
});
