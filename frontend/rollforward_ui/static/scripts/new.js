// The script of the page New.

import "./frame.js";
import { api, Refusal, ROOT } from "./api.js";
import { all, on, one, toast } from "./dom.js";
import { edit } from "./draft.js";

const CLICK_PIXELS = 4;
const HINT = "Click a subdomain to lose it";

/** The fault that a click on the mesh moves: the one last worked on, or else the last. */
let currentFault = Number.POSITIVE_INFINITY;
let isSubmitting = false;

/**
 * Shows what the API refuses beside the field that it names, and goes there.
 * @param {unknown} error
 * @param {string} [key] the field to blame, whatever the API names
 */
async function showRefusal(error, key) {
  if (!(error instanceof Refusal)) throw error;
  await edit(
    {},
    error.mistakes.map((mistake) => ({ ...mistake, key: key ?? mistake.key })),
  );
  one('[aria-invalid="true"]')?.focus();
}

on("input", "#form [name]", ({ name, value }) => edit({ [name]: value }));
on("input", "#text, #cut, #bad-cells, #target", () => edit());
on("click", "[data-changes]", (button) => edit(JSON.parse(button.dataset.changes ?? "")));
on("focusin", "[data-fault]", (fault) => {
  currentFault = Number(fault.dataset.fault);
});
on("click", "#add-fault", () => {
  currentFault = Number.POSITIVE_INFINITY;
});

on("click", "#add-axis", async () => {
  const { value: key, dataset } = one("#axis :checked");
  await edit({ [`vary.${key}`]: dataset.first ?? "" });
  one(`[name="vary.${CSS.escape(key)}"]`)?.select();
});

on("change", "#upload", async (input) => {
  const files = [...(input.files ?? [])];
  if (!files.length) return;
  const form = new FormData();
  for (const file of files) form.append("file", file);
  input.value = "";
  toast(`Reading ${files.map((file) => file.name).join(", ")}…`);
  try {
    const { path } = await api("POST", "meshes", form);
    const shapeKeys = { "mesh.divisions": null, "mesh.layers": null };
    await edit({ "mesh.kind": "file", "mesh.path": path, ...shapeKeys });
  } catch (error) {
    await showRefusal(error, "mesh.path");
  }
  one("#toast").hidden = true;
});

on("click", "[data-submit]", async ({ dataset: { submit: kind } }) => {
  if (isSubmitting) return;
  isSubmitting = true;
  try {
    if (!(await edit()))
      throw new Refusal({ message: "The last changes did not reach the server." });
    const options = new URLSearchParams({ afresh: `${one("#afresh").checked}` });
    if (one("#target")) options.set("target", one("#target").value);
    const { id } = await api("POST", `${kind}?${options}`, one("#text").value);
    location.assign(`${ROOT}/${kind}/${id}`);
  } catch (error) {
    await showRefusal(error);
    isSubmitting = false;
  }
});
addEventListener("pageshow", () => {
  isSubmitting = false;
});

/** @param {number} subdomain */
function placeFault(subdomain) {
  const fault = `faults.${Math.max(0, Math.min(currentFault, all("[data-fault]").length - 1))}`;
  const otherPlaces = ["at", "rank", "host"].map((place) => [`${fault}.${place}`, null]);
  edit({ [`${fault}.subdomains`]: `${subdomain}`, ...Object.fromEntries(otherPlaces) });
}

// Plotly's own click also fires when a drag begins, which would move the fault at every turn.
on("plotted", "#preview .plot", (_, { target }) => {
  const plot = /** @type {PlotlyElement} */ (target);
  /** @type {number | null} */
  let pointed = null;
  let pressed = { x: 0, y: 0 };
  plot.on("plotly_hover", ({ points: [point] }) => {
    if (!point.data.meta) return;
    pointed = point.data.meta.subdomains[point.pointNumber];
    one("#pointed").textContent = `Click to lose subdomain ${pointed}`;
  });
  plot.on("plotly_unhover", () => {
    pointed = null;
    if (one("#pointed")) one("#pointed").textContent = HINT;
  });
  plot.addEventListener("pointerdown", ({ x, y }) => {
    pressed = { x, y };
  });
  plot.addEventListener("pointerup", ({ x, y }) => {
    const isClick = Math.hypot(x - pressed.x, y - pressed.y) < CLICK_PIXELS;
    if (isClick && pointed !== null) placeFault(pointed);
  });
});
