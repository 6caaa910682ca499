// Each source's operating point, on the power that it was measured to give at other voltages.

import { $ } from "./dom.js";
import { setting } from "./link.js";
import { Plot } from "./plot.js";

const BIN_VOLTS = 0.25;
const RECENT_S = 30;

const plots = Object.entries({ pv: ["PV", "orange"], wind: ["Wind", "green"] }).map(([name, [title, tint]]) => [
  name,
  new Plot($(`${name}-curve`), {
    title: `${title}: watts against volts`,
    across: "V",
    height: 130,
    span: 10,
    fromZero: true,
    limits: (volts) => [Math.max(volts[0] - 2, 0), volts.at(-1) + 2],
    series: [{ label: "older", tint: "grey", dots: 3 }, { label: `last ${RECENT_S} s`, tint, dots: 5 }, { label: "now", tint: "text", dots: 11 }],
  }),
]);

export function showCurves(kept) {
  const now = kept.time.at(-1);
  for (const [name, plot] of plots) {
    $(`${name}-curve`).hidden = setting(`${name}_source`) === "nothing";
    const volts = kept[`${name}_voltage`], watts = kept[`${name}_power`], latest = new Map();
    volts.forEach((value, row) => value != null && latest.set(Math.round(value / BIN_VOLTS), row));
    const rows = [...latest.values()].sort((a, b) => volts[a] - volts[b]);
    const where = (test) => rows.map((row) => (test(now - kept.time[row]) ? watts[row] : null));
    plot.show([rows.map((row) => volts[row]), where((age) => age > RECENT_S), where((age) => age <= RECENT_S), where((age) => !age)]);
  }
}
