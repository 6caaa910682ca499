// uPlot in the page's colours, and a time axis that several plots share.

import { make } from "./dom.js";

const plots = [];
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const short = (value) => (value == null ? "" : String(Number(value.toPrecision(5))));

matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const plot of plots) plot.rebuild();
});

// So that noise does not fill the plot and look like an event.
function atLeast(span, fromZero) {
  return (_, low, high) => {
    if (low == null) return [0, span];
    if (fromZero) low = Math.min(low, 0);
    const room = Math.max(span - (high - low), 0.1 * (high - low)) / 2;
    return fromZero && !low ? [0, high + 2 * room] : [low - room, high + room];
  };
}

function seriesOptions({ label, tint, dash, width = 1.6, dots, bars }) {
  const options = { label, stroke: colour(tint), width, dash, value: (_, y) => short(y), points: { show: false } };
  if (dots) return { ...options, paths: () => null, points: { show: true, size: dots, fill: colour(tint) } };
  if (bars) return { ...options, width: 0, fill: colour(tint), paths: uPlot.paths.bars({ size: [0.4, 30], align: bars }) };
  return options;
}

export class Plot {
  // `across` is the unit of x, or `ticks` words an x. It follows an `axis`, or has `limits` for its x.
  constructor(parent, options) {
    this.options = { height: 170, span: 1, series: [], ...options };
    this.title = make("h3");
    this.node = make("div", { class: "plot" }, this.title);
    parent.append(this.node);
    plots.push(this);
    options.axis?.plots.push(this);
    new ResizeObserver(() => this.show(this.data)).observe(parent);
  }

  change(options) {
    Object.assign(this.options, options);
    this.data = null;
    this.rebuild();
  }

  rebuild() {
    this.chart?.destroy();
    this.chart = null;
    this.show(this.data);
  }

  show(data) {
    this.data = data;
    const { clientWidth: width } = this.node, { height, axis, limits } = this.options;
    if (!data || !width) return;
    this.chart ??= this.build(width);
    this.chart.batch(() => {
      if (this.chart.width !== width) this.chart.setSize({ width, height });
      this.chart.setData(data, false);
      const [min, max] = axis ? axis.range : limits(data[0]);
      this.chart.setScale("x", { min, max });
    });
    this.hover();
  }

  // With the pointer elsewhere, the legend gives the last values in view.
  hover() {
    const { chart, options } = this;
    if (options.latest && chart.cursor.idx == null && chart.data[0].length) {
      chart.setLegend({ idx: chart.valToIdx(options.axis.range[1]) });
    }
  }

  build(width) {
    const { title, across, series, height, span, fromZero, axis, ticks, whole } = this.options;
    const lines = { stroke: colour("line"), width: 1 };
    const look = { stroke: colour("faint"), grid: lines, ticks: lines, font: "12px system-ui" };
    const words = ticks ? { values: (_, all) => all.map(ticks), space: axis ? 80 : 60 } : {};
    const zoom = (chart) => {
      const { left, width } = chart.select;
      if (width > 5) axis.set(chart.posToVal(left, "x"), chart.posToVal(left + width, "x"), true);
      chart.setSelect({ width: 0, height: 0 }, false);
    };
    this.title.textContent = title;
    const chart = new uPlot({
      width,
      height,
      padding: [8, 14, 0, 0],
      scales: { x: { time: false, range: (_, min, max) => [min, max] }, y: { range: atLeast(span, fromZero) } },
      axes: [{ ...look, size: 28, ...words, ...(whole && { incrs: [1, 2, 5, 10, 20, 50, 100, 200] }) }, { ...look, size: 52 }],
      series: [{ label: " ", value: (_, x) => (x == null ? "" : ticks ? ticks(x) : `${short(x)} ${across}`) }, ...series.map(seriesOptions)],
      cursor: { y: false, drag: { x: Boolean(axis), setScale: false }, bind: { dblclick: () => () => axis?.reset() } },
      hooks: axis ? { setSelect: [zoom] } : {},
    }, [[], ...series.map(() => [])], this.node);
    chart.ctx.canvas.setAttribute("role", "img");
    chart.ctx.canvas.setAttribute("aria-label", `Plot of ${title}`);
    return chart;
  }
}

// The stretch that is in view, with buttons that do what a drag does. `moved` is told of a move by hand.
export class Axis {
  constructor(toolbar, moved = () => {}) {
    Object.assign(this, { plots: [], range: [0, 1], whole: [0, 1], moved });
    const buttons = [
      ["Zoom in", "+", () => this.scale(0.5)],
      ["Zoom out", "−", () => this.scale(2)],
      ["Earlier", "←", () => this.shift(-0.4)],
      ["Later", "→", () => this.shift(0.4)],
      ["Show all", "All", () => this.reset()],
    ];
    for (const [label, sign, action] of buttons) {
      toolbar.append(Object.assign(make("button", { "aria-label": label, title: label }, sign), { onclick: action }));
    }
  }

  get span() {
    return this.range[1] - this.range[0];
  }

  set(from, to, byHand = false) {
    const [first, last] = this.whole;
    const span = Math.min(Math.max(to - from, (last - first) / 300), last - first);
    from = Math.min(Math.max(from, first), last - span);
    this.range = [from, from + span];
    if (byHand) this.moved();
    for (const plot of this.plots) plot.show(plot.data);
  }

  // About the trigger, if that is in view.
  scale(factor) {
    const [from, to] = this.range, about = from < 0 && to > 0 ? 0 : (from + to) / 2;
    this.set(about + factor * (from - about), about + factor * (to - about));
  }

  shift(share) {
    this.set(...this.range.map((x) => x + share * this.span), true);
  }

  reset() {
    this.set(...this.whole);
  }
}
