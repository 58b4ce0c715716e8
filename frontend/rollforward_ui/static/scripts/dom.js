// Small helpers for the document.

/**
 * The element that a selector must find.
 * @param {string} selector
 * @param {ParentNode} [within]
 */
export function one(selector, within = document) {
  return /** @type {HTMLInputElement} */ (within.querySelector(selector));
}

/** @param {string} selector */
export function all(selector) {
  return /** @type {HTMLInputElement[]} */ ([...document.querySelectorAll(selector)]);
}

/**
 * Listens on all elements that match, now or after the page has been drawn again.
 * @param {string} type
 * @param {string} selector
 * @param {(element: HTMLInputElement, event: Event) => void} listener
 */
export function on(type, selector, listener) {
  document.addEventListener(type, (event) => {
    const element = event.target instanceof Element && event.target.closest(selector);
    if (element) listener(/** @type {HTMLInputElement} */ (element), event);
  });
}

/** @param {number} milliseconds */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

const TOAST_MILLISECONDS = 10_000;
let toastTimer = 0;

/**
 * @param {string} text
 * @param {{undo?: () => void, bad?: boolean}} [options]
 */
export function toast(text, { undo, bad = false } = {}) {
  const box = one("#toast");
  box.replaceChildren(text);
  box.classList.toggle("bad", bad);
  box.hidden = false;
  if (undo) {
    const button = box.appendChild(document.createElement("button"));
    button.textContent = "Undo";
    button.addEventListener("click", undo);
  }
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => box.toggleAttribute("hidden", true), TOAST_MILLISECONDS);
}
