// Buttons and forms that call the API, as their attributes say:
//   data-api="PATCH runs/ID"  the call; {selected} repeats it for each ticked run
//   data-body                 a button's JSON; a form sends its fields
//   data-confirm              a question to ask first
//   data-done, data-undo      a message afterwards, and the JSON that takes the change back
//   data-open="/runs/{id}"    the page to go to afterwards
//   data-show, data-reset     the reply's field that a form shows, and whether the form empties

import { api, Refusal, ROOT } from "./api.js";
import { all, on, one, toast } from "./dom.js";
import { refresh } from "./refresh.js";
import { selectedRuns } from "./selection.js";

/** @type {WeakSet<HTMLElement>} */
const busy = new WeakSet();

/**
 * @param {HTMLElement} element
 * @param {unknown} body
 */
async function act(element, body) {
  const { api: call = "", confirm: question, done, undo, open } = element.dataset;
  const [method, path] = call.split(" ");
  if (question && !confirm(question)) return null;
  const paths = path.includes("{selected}")
    ? selectedRuns().map((id) => path.replace("{selected}", id))
    : [path];
  /** @param {unknown} content */
  const callAll = async (content) =>
    (await Promise.all(paths.map((each) => api(method, each, content))))[0];

  const reply = await callAll(body);
  if (open) {
    location.assign(ROOT + open.replace("{id}", reply.id));
    return reply;
  }
  const takeBack = () => attempt(element, () => callAll(JSON.parse(undo ?? "")).then(undone));
  if (done) toast(done, { undo: undo ? takeBack : undefined });
  return reply;
}

function undone() {
  toast("Undone.");
}

/**
 * Runs one task of an element at a time, says what the server refuses, and shows the new state.
 * @param {HTMLElement} element
 * @param {() => Promise<unknown>} task
 */
async function attempt(element, task) {
  if (busy.has(element)) return;
  busy.add(element);
  const place = element.querySelector(".mistake");
  place?.replaceChildren();
  try {
    await task();
    if (!element.dataset.open) refresh();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    if (place) place.textContent = error.message;
    else toast(error.message, { bad: true });
    if (!place) refresh();
  } finally {
    busy.delete(element);
  }
}

/** @param {HTMLFormElement} form */
function fieldsOf(form) {
  const lists = all("[data-list]").map(({ name }) => name);
  return Object.fromEntries(
    [...new FormData(form)].map(([name, value]) => {
      const items = `${value}`.split(",").map((item) => item.trim());
      return [name, lists.includes(name) ? items.filter(Boolean) : value];
    }),
  );
}

on("click", "button[data-api]", (button) => {
  const { body } = button.dataset;
  attempt(button, () => act(button, body && JSON.parse(body)));
});

on("submit", "form[data-api]", (element, event) => {
  event.preventDefault();
  const form = /** @type {HTMLFormElement} */ (event.target);
  attempt(element, async () => {
    const reply = await act(form, fieldsOf(form));
    if ("reset" in form.dataset) form.reset();
    if (form.dataset.show) {
      one("output", form).value = reply[form.dataset.show];
      one(":has(> output)", form).hidden = false;
    }
  });
});

on("change", "#import", (input) => {
  const file = input.files?.[0];
  if (!file) return;
  toast(`Importing ${file.name}…`);
  attempt(input, async () => {
    input.value = "";
    const { runs, studies, known } = await api("POST", "import", file);
    toast(`New runs: ${runs.length}. New studies: ${studies.length}. Known already: ${known}.`);
  });
});
