// Keeps the form and the text of the page New in step. The text is the truth:
// the server applies the form's changes to it, checks it, and draws the page again.

import { Refusal, send } from "./api.js";
import { all, one, pause, toast } from "./dom.js";
import { show } from "./refresh.js";

/** @typedef {Record<string, string | null>} Changes  null takes a key away */

const TYPING_MILLISECONDS = 200;
const LONGEST_LINK = 6000;

/** @type {Changes[]} */
let waiting = [];
/** @type {import("./api.js").Mistake[]} */
let refused = [];
let edits = 0;
let inStep = Promise.resolve();

/**
 * Resolves to true when the page shows these changes and all before them, or to false if it cannot.
 * @param {Changes} [changes] none if only the text or the view has changed
 * @param {import("./api.js").Mistake[]} [mistakes] what the API has refused, to show in place
 */
export function edit(changes = {}, mistakes = []) {
  waiting.push(changes);
  refused = mistakes;
  const mine = ++edits;
  inStep = Promise.all([inStep, pause(TYPING_MILLISECONDS)]).then(async () => {
    if (mine === edits) await synchronise();
  });
  return settled();
}

async function settled() {
  let last;
  do {
    last = inStep;
    await last;
  } while (last !== inStep);
  return waiting.length === 0;
}

async function synchronise() {
  const mine = edits;
  const count = waiting.length;
  const draft = {
    text: one("#text").value,
    changes: waiting.flatMap((changes) => Object.entries(changes)),
    cut: one("#cut")?.valueAsNumber,
    shows_quality: one("#bad-cells")?.checked,
    target: one("#target")?.value,
    preset: one(".editor").dataset.preset,
    refused,
  };
  try {
    const html = await (await send("POST", "/new", draft)).text();
    // After further typing this answer is stale, and the next request repeats its changes.
    if (mine !== edits) return;
    waiting = waiting.slice(count);
    const drawing = show(html);
    takeValues();
    await drawing;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    toast(error.message, { bad: true });
  }
}

/** Controls that were once typed in no longer follow their attributes. */
function takeValues() {
  for (const control of all("#form input[name], #text")) {
    if (control !== document.activeElement) control.value = control.defaultValue;
  }
  one("#text").value = one("#text").defaultValue;
  for (const select of all("#form select[name]")) select.value = one("[selected]", select).value;
  const query = `?${new URLSearchParams({ text: one("#text").value })}`;
  history.replaceState(null, "", query.length < LONGEST_LINK ? query : location.pathname);
}
