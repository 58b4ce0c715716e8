// Calls to the REST API, through which the pages make every change.

export const ROOT = document.body.dataset.root ?? "";

/** @typedef {{key: string, message: string}} Mistake */

export class Refusal extends Error {
  /** @param {{message: string, mistakes?: Mistake[]}} problem */
  constructor({ message, mistakes }) {
    super(message);
    this.mistakes = mistakes?.length ? mistakes : [{ key: "", message }];
  }
}

/**
 * A string is sent as text, a file or a form as it is, and anything else as JSON. Throws only a Refusal.
 * @param {string} method
 * @param {string} path
 * @param {unknown} [content]
 */
export async function send(method, path, content) {
  const isRaw =
    typeof content === "string" || content instanceof Blob || content instanceof FormData;
  const body = isRaw ? content : JSON.stringify(content);
  const headers = isRaw ? undefined : { "Content-Type": "application/json" };
  const reply = await fetch(ROOT + path, { method, body, headers }).catch(() => {
    throw new Refusal({ message: "The server does not answer." });
  });
  if (reply.ok) return reply;
  const unexplained = { message: `The server answered with status ${reply.status}.` };
  throw new Refusal(await reply.json().catch(() => unexplained));
}

/**
 * @param {string} method
 * @param {string} path below /api/v1/
 * @param {unknown} [content]
 */
export async function api(method, path, content) {
  const reply = await send(method, `/api/v1/${path}`, content);
  return reply.status === 204 ? {} : reply.json();
}
