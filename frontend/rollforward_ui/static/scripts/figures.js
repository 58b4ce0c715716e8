// Draws and saves the figures that the server has built. Reports inline this file, so it imports nothing.

const CONFIG = {
  displaylogo: false,
  displayModeBar: false,
  showSendToCloud: false,
  showTips: false,
  scrollZoom: false,
  plotGlPixelRatio: Math.max(1, devicePixelRatio),
};
const PRINT_WIDTH = 800;
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

/** What each plot shows now. @type {Map<HTMLElement, string>} */
const drawn = new Map();

/** @type {WeakMap<Element, number>} */
const widths = new WeakMap();

const resizer = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    // Observing begins with a report of the size as it is, which needs no second drawing.
    const [before, now] = [widths.get(target), target.clientWidth];
    widths.set(target, now);
    if (now > 0 && now !== before) Plotly.Plots.resize(target);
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
  const plots = /** @type {HTMLElement[]} */ ([...document.querySelectorAll(".plot")]);
  for (const plot of plots) {
    // Without a graphics card WebGL is slow to start, so the browser first shows what it has.
    if (!drawn.has(plot) && sourceOf(plot).includes('"type":"mesh3d"')) await painted();
    await draw(plot);
  }
}

/** A frame's callbacks come before its painting, so only the second tells that one is shown. */
async function painted() {
  if (document.hidden) return;
  await new Promise(requestAnimationFrame);
  await new Promise(requestAnimationFrame);
  await new Promise((resolve) => setTimeout(resolve));
}

/** @param {HTMLElement} plot */
async function draw(plot) {
  const source = isDark() ? darkened(sourceOf(plot)) : sourceOf(plot);
  if (!plot.isConnected || drawn.get(plot) === source) return;
  const isNew = !drawn.has(plot);
  drawn.set(plot, source);
  widths.set(plot, plot.clientWidth);
  const { data, layout } = JSON.parse(source);
  await Plotly.react(plot, data, { ...layout, height: undefined, autosize: true }, CONFIG);
  if (isNew) {
    resizer.observe(plot);
    followLinks(/** @type {PlotlyElement} */ (plot));
    plot.dataset.drawn = "";
    plot.dispatchEvent(new Event("plotted", { bubbles: true }));
  }
}

/**
 * A point whose `customdata` is a path opens that page.
 * @param {PlotlyElement} plot
 */
function followLinks(plot) {
  /** @param {{points: PlotlyPoint[]}} event */
  const linkOf = ({ points: [{ customdata }] }) =>
    typeof customdata === "string" && customdata.startsWith("/") ? customdata : null;
  plot.on("plotly_hover", (event) => plot.classList.toggle("linked", linkOf(event) !== null));
  plot.on("plotly_unhover", () => plot.classList.remove("linked"));
  plot.on("plotly_click", (event) => {
    const link = linkOf(event);
    if (link) location.assign(link);
  });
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
  link.download = `${panel.dataset.file}.${format}`;
  link.click();
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLElement) || !target.dataset.save) return;
  save(/** @type {HTMLElement} */ (target.closest("[data-figure]")), target.dataset.save);
});
// Printing leaves no time to draw again, so each drawing is scaled to the paper's width.
addEventListener("beforeprint", () => {
  for (const plot of drawn.keys()) {
    for (const layer of plot.querySelectorAll(".main-svg")) {
      const [width, height] = ["width", "height"].map((name) => layer.getAttribute(name));
      layer.setAttribute("viewBox", `0 0 ${width} ${height}`);
      plot.style.setProperty("--shape", `${width} / ${height}`);
    }
  }
});
addEventListener("afterprint", () => {
  for (const layer of document.querySelectorAll(".main-svg")) layer.removeAttribute("viewBox");
});
systemIsDark.addEventListener("change", drawFigures);
drawFigures();
