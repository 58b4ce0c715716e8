// Keeps a page up to date while its runs go on.
// Events only say that there is news, so a cut stream can leave neither a gap nor a repeat.

import { one } from "./dom.js";
import { refresh } from "./refresh.js";

const EVENTS =
  "started processes step recovery fields fault_fields notice finished failed status".split(" ");
const POLL_MILLISECONDS = 2000;

/** @type {EventSource | null} */
let source = null;
let lastNews = 0;

function takeNews() {
  lastNews = performance.now();
  refresh();
}

/** A hidden tab holds no stream: all tabs share about six connections to the server. */
function listen() {
  const { stream, after } = one("main").dataset;
  if (!stream || document.hidden) {
    source?.close();
  } else if (!source || source.readyState === EventSource.CLOSED) {
    const address = new URL(stream, location.href);
    address.searchParams.set("after", after ?? "0");
    const opened = new EventSource(address);
    for (const kind of EVENTS) opened.addEventListener(kind, takeNews);
    opened.addEventListener("end", () => {
      opened.close();
      takeNews();
    });
    source = opened;
  }
}

/** Lists have no stream, a place in a queue sends no event, and a stream may be down. */
function poll() {
  const isLive = "live" in one("main").dataset || !one("#offline").hidden;
  const isQuiet = performance.now() - lastNews > POLL_MILLISECONDS;
  if (isLive && isQuiet && !document.hidden) takeNews();
}

document.addEventListener("refreshed", listen);
document.addEventListener("visibilitychange", () => {
  listen();
  poll();
});
setInterval(poll, POLL_MILLISECONDS / 4);
listen();
