// The few parts of plotly.js that these scripts use.

interface PlotlyPoint {
  pointNumber: number;
  customdata?: unknown;
  data: { meta: { subdomains: number[] } };
}

interface PlotlyElement extends HTMLElement {
  layout: { scene: { camera: object } };
  on(event: string, listener: (event: { points: PlotlyPoint[] }) => void): void;
}

declare const Plotly: {
  react(plot: Element, data: object[], layout: object, config: object): Promise<void>;
  purge(plot: Element): void;
  toImage(figure: object, options: object): Promise<string>;
  Plots: { resize(plot: Element): Promise<void> };
};
