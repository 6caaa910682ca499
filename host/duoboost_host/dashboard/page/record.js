// The board's days, and its fault log.

import { $, allow, download, make, onPress, say, table, tiles } from "./dom.js";
import { ask, news, on, online } from "./link.js";
import { Plot } from "./plot.js";

let record = null, reading = false, fault = "";

const ticks = (number) => record.days.find(({ day }) => day === number)?.date?.slice(5) ?? (number > 0 && number <= record.days.at(-1).day ? `day ${number}` : "");
const limits = (days) => [Math.min(days[0], days.at(-1) - 6) - 0.6, days.at(-1) + 0.6];
const bars = (id, title, span, keys, [first, firstTint], [second, secondTint]) => [
  new Plot($(id), {
    title, span, ticks, limits, whole: true, fromZero: true,
    series: [{ label: first, tint: firstTint, bars: -1 }, { label: second, tint: secondTint, bars: 1 }],
  }),
  keys,
];
const plots = [
  bars("water-plot", "Water (L)", 10, ["water_litres", "diverted_litres"], ["to the tank", "blue"], ["diverted", "pink"]),
  bars("energy-plot", "Energy (kWh)", 0.1, ["pv_kwh", "wind_kwh"], ["PV", "orange"], ["wind", "green"]),
];

function entry({ name, advice, details }) {
  const notes = details.map((line) => make("p", { class: "note" }, line));
  return make("div", { class: "entry" }, make("h3", {}, name), make("p", {}, advice), ...notes);
}

function show({ days, headings, cells, lifetime, note, faults, tracker }) {
  const log = [...(tracker ? [{ name: "Your own tracker failed", advice: tracker, details: [] }] : []), ...faults];
  $("faults").replaceChildren(...(log.length ? log.map(entry) : ["The log is empty."]));
  say($("record-said"), note);
  allow($("save-days"), days.length > 0);
  if (!days.length) return;
  tiles($("lifetime"), Object.entries(lifetime));
  $("days").replaceChildren(table("Days, newest first", headings, cells));
  for (const [plot, keys] of plots) plot.show(["day", ...keys].map((key) => days.map((day) => day[key])));
}

export async function opened() {
  if ($("view-record").hidden || !online() || reading) return;
  reading = true;
  say($("record-said"), "Reading…");
  await ask("record").then((found) => show((record = found)), (error) => say($("record-said"), error.message, true));
  reading = false;
}

onPress($("refresh"), opened);
onPress($("save-days"), () => download("history.csv", record.csv));
on("board", opened);
on("row", () => {
  if (fault !== news.row.fault && (fault = news.row.fault)) opened();
});
