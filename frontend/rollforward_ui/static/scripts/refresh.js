// The server draws every state of a page. To show news, a page fetches itself again.

import { one, pause } from "./dom.js";
import { drawFigures } from "./figures.js";
import { morph } from "./morph.js";

const LEAST_REST_MILLISECONDS = 100;

let wanted = false;
/** @type {Promise<void> | null} */
let running = null;

/** @param {string} html a whole page */
export function show(html) {
  const page = new DOMParser().parseFromString(html, "text/html");
  document.title = page.title;
  morph(one("main"), one("main", page));
  document.dispatchEvent(new Event("refreshed"));
  return drawFigures();
}

/** Calls that come during one refresh are all served by the next. */
export function refresh() {
  wanted = true;
  running ??= catchUp().finally(() => {
    running = null;
  });
  return running;
}

async function catchUp() {
  while (wanted) {
    wanted = false;
    const start = performance.now();
    await fetchAndShow();
    // Resting as long as the work took leaves the cores to the solver.
    if (wanted) await pause(Math.max(LEAST_REST_MILLISECONDS, performance.now() - start));
  }
}

async function fetchAndShow() {
  const reply = await fetch(location.href).catch(() => null);
  const isPage = reply?.headers.get("Content-Type")?.startsWith("text/html") && reply.status < 500;
  const html = isPage ? await reply?.text().catch(() => null) : null;
  one("#offline").hidden = Boolean(html);
  if (reply?.redirected) location.assign(reply.url);
  else if (html) await show(html);
}
