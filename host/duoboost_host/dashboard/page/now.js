// The plant now: its picture, its state in words, and live plots.

import { showCurves } from "./curves.js";
import { $, make, tiles, write } from "./dom.js";
import { news, on } from "./link.js";
import { paint } from "./picture.js";
import { Axis, Plot } from "./plot.js";
import { titled, unitOf } from "./units.js";

const GAP_S = 1.5;
const FIRST_SPAN_S = 60;
const CURVES_MS = 500;

let kept = { time: [] }; // a column for each reading
let frozen = null; // a copy of that, while paused
let clockAt = 0; // the clock's milliseconds at a time of 0
let curvesAt = 0, waitingForFrame = false;

const axis = new Axis($("live-tools"), () => pause(true));
axis.range = [0, FIRST_SPAN_S];
const ticks = (time) => new Date(clockAt + 1000 * time).toLocaleTimeString("en-GB");
const live = (id, options) => new Plot($(id), { axis, ticks, whole: true, latest: true, height: 165, ...options });
const plots = [
  [live("bus-plot", { title: "Bus (V)", span: 4, series: [{ label: "bus", tint: "blue" }] }), () => ["bus_voltage"]],
  [live("power-plot", {
    title: "Power (W)", span: 10, fromZero: true,
    series: [{ label: "PV", tint: "orange" }, { label: "wind", tint: "green" }, { label: "output", tint: "blue" }],
  }), () => ["pv_power", "wind_power", "output_power"]],
  [live("signal-plot", { fromZero: true }), () => [$("signal").value]],
];

function choose() {
  const name = $("signal").value;
  plots[2][0].change({ title: titled(name), series: [{ label: name, tint: "pink" }] });
  refresh();
}

function pause(wanted) {
  frozen = wanted ? (frozen ?? structuredClone(kept)) : null;
  $("pause").setAttribute("aria-pressed", wanted);
}

function keep(rows) {
  const names = Object.keys(rows);
  if (names.join() !== Object.keys(kept).join()) {
    kept = Object.fromEntries(names.map((name) => [name, kept[name] ?? kept.time.map(() => null)]));
    const chosen = names.includes($("signal").value) ? $("signal").value : "ro_speed";
    $("signal").replaceChildren(...names.filter((name) => name !== "time").map((name) => make("option", {}, name)));
    $("signal").value = chosen;
    choose();
  }
  rows.time.forEach((time, row) => {
    const broken = time - kept.time.at(-1) > GAP_S;
    for (const name of names) {
      if (broken) kept[name].push(name === "time" ? time - GAP_S / 2 : null);
      kept[name].push(rows[name][row]);
    }
  });
  const old = kept.time.findIndex((time) => time >= kept.time.at(-1) - news.hello.kept_seconds);
  for (const name of names) kept[name].splice(0, old);
}

function refresh() {
  if (waitingForFrame) return;
  waitingForFrame = true;
  requestAnimationFrame(() => {
    waitingForFrame = false;
    if (!$("view-now").hidden && news.hello && kept.time.length) redraw();
  });
}

function redraw() {
  const shown = frozen ?? kept, last = shown.time.at(-1);
  if (news.settings && news.flows?.load != null) paint(news.row, news.flows);
  if ($("readings").parentNode.open) {
    const text = (name, x) => (x == null ? "no reading" : `${x === "" ? "none" : x} ${unitOf(name)}`);
    tiles($("readings"), Object.entries(news.row).map(([name, x]) => [name, text(name, x)]));
  }
  for (const [plot, names] of plots) plot.data = [shown.time, ...names().map((name) => shown[name] ?? [])];
  axis.whole = [last - news.hello.kept_seconds, last];
  axis.set(...(frozen ? axis.range : [last - axis.span, last]));
  if (performance.now() > curvesAt + CURVES_MS) {
    curvesAt = performance.now();
    showCurves(shown);
  }
}

on("hello", ({ hello }) => {
  if (hello) kept = { time: [] };
});
on("rows", ({ rows, row }) => {
  if (!frozen) clockAt = Date.parse(row.clock) - 1000 * row.time;
  keep(rows);
  refresh();
});
on("words", ({ words }) => {
  for (const part of ["headline", "outlook", "fault"]) write($(part), words[part]);
  $("words").className = `card ${words.tone}`;
});
$("pause").onclick = () => pause(!frozen);
$("signal").onchange = choose;

export const opened = refresh;
