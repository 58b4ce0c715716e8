// Draws and saves the figures that the server has built. Reports inline this file, so it imports nothing.

const CONFIG = {
  displaylogo: false,
  displayModeBar: false,
  showSendToCloud: false,
  showTips: false,
  scrollZoom: false,
};
const PRINT_WIDTH = 800;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

/** What each plot shows now. @type {Map<HTMLElement, string>} */
const drawn = new Map();

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (target.clientWidth > 0 && drawn.has(/** @type {HTMLElement} */ (target))) {
      Plotly.Plots.resize(target);
    }
  }
});

export function isDark() {
  const chosen = document.documentElement.dataset.theme;
  return chosen ? chosen === "dark" : systemIsDark.matches;
}

/** @param {Element} plot */
function sourceOf(plot) {
  return plot.nextElementSibling?.textContent ?? "";
}

/** @param {string} source */
function darkened(source) {
  const { onDark } = JSON.parse(source);
  const colour = /(color":"|,")(#[0-9a-f]{6})(?="[,}\]])/g;
  return source.replace(colour, (_, before, light) => before + (onDark[light] ?? light));
}

/** Draws every figure that is new or has changed, and frees those that have left the page. */
export async function drawFigures() {
  for (const plot of drawn.keys()) {
    if (!plot.isConnected) {
      resizer.unobserve(plot);
      drawn.delete(plot);
      Plotly.purge(plot); // A page has only a few WebGL contexts.
    }
  }
  const plots = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(".plot"));
  for (const plot of plots) {
    const source = isDark() ? darkened(sourceOf(plot)) : sourceOf(plot);
    if (drawn.get(plot) === source) continue;
    const isNew = !drawn.has(plot);
    drawn.set(plot, source);
    const { data, layout } = JSON.parse(source);
    await Plotly.react(plot, data, { ...layout, height: undefined, autosize: true }, CONFIG);
    if (isNew) {
      resizer.observe(plot);
      plot.dataset.drawn = "";
      plot.dispatchEvent(new Event("plotted", { bubbles: true }));
    }
  }
}

/**
 * Saves a figure for print: on white and at one width, whatever the page looks like.
 * @param {HTMLElement} panel
 * @param {string} format
 */
async function save(panel, format) {
  const plot = /** @type {PlotlyElement} */ (panel.querySelector(".plot"));
  const { data, layout } = JSON.parse(sourceOf(plot));
  if (layout.scene) layout.scene.camera = plot.layout.scene.camera;
  const options = { format, width: PRINT_WIDTH, height: layout.height };
  const scale = format === "png" ? 3 : 1;
  const link = document.createElement("a");
  link.href = await Plotly.toImage({ data, layout }, { ...options, scale });
  link.download = `${panel.dataset.figure}.${format}`;
  link.click();
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLElement) || !target.dataset.save) return;
  save(/** @type {HTMLElement} */ (target.closest("[data-figure]")), target.dataset.save);
});
systemIsDark.addEventListener("change", drawFigures);
drawFigures();
