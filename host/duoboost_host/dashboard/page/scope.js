// A triggered capture of the fast loop.

import { $, allow, allowed, download, make, onPress, say } from "./dom.js";
import { ask, on, online, setting } from "./link.js";
import { Axis, Plot } from "./plot.js";

const TINTS = { pv: "orange", wind: "green" };
// A title, the channels under it, and the least span drawn.
const GROUPS = [["Bus (V)", /^bus_voltage$/, 2], ["Inputs (V)", /^(?!bus).*_voltage$/, 2], ["Currents (A)", /_current$/, 0.2], ["Duty", /_duty$/, 0.02]];

const axis = new Axis($("scope-tools"));
const plots = GROUPS.map(([title, , span]) => new Plot($("shot-plots"), { axis, title: `${title} against ms`, across: "ms", span, height: 160 }));
let captured = null, waiting = false;

function showForm() {
  $("channel").disabled = $("level").disabled = !"<>".includes($("trigger").value);
  for (const option of $("every").options) {
    const ms = (1000 * option.value * $("rows").value) / setting("loop_rate");
    option.textContent = ms < 1000 ? `${Number(ms.toPrecision(3))} ms` : ms ? `${Number((ms / 1000).toPrecision(3))} s` : "–";
  }
  allow($("capture"), online() && !waiting);
  allow($("cancel"), waiting);
  allow($("save-capture"), Boolean(captured));
}

function showCapture({ time, ...channels }) {
  $("shot-plots").hidden = false;
  const ms = time.map((seconds) => 1000 * seconds);
  GROUPS.forEach(([, pattern], index) => {
    const names = Object.keys(channels).filter((name) => pattern.test(name));
    plots[index].change({ series: names.map((name) => ({ label: name, tint: TINTS[name.split("_")[0]] ?? "blue", width: 1.2 })) });
    plots[index].data = [ms, ...names.map((name) => channels[name])];
  });
  axis.whole = [ms[0], ms.at(-1)];
  axis.reset();
}

$("shot").onsubmit = async (event) => {
  event.preventDefault();
  if (!allowed($("capture"))) return;
  const kind = $("trigger").value;
  const trigger = $("level").disabled ? kind : `${$("channel").value}${kind}${$("level").valueAsNumber}`;
  const shot = { trigger, rows: $("rows").valueAsNumber, every: Number($("every").value), before: $("before").value / 100 };
  waiting = true;
  showForm();
  say($("scope-said"), kind === "now" ? "Capturing…" : `Waiting for ${trigger}…`);
  try {
    captured = await ask("capture", shot);
    showCapture(captured.columns);
    say($("scope-said"), `Captured ${shot.rows} rows. The trigger, ${trigger}, is at 0 ms.`);
  } catch (error) {
    say($("scope-said"), error.message, true);
  }
  waiting = false;
  showForm();
};
$("shot").oninput = showForm;
onPress($("cancel"), () => ask("cancel").catch(() => {}));
onPress($("save-capture"), () => download(captured.file, captured.csv));

on("hello", ({ hello }) => {
  if (!hello || $("channel").length) return;
  $("channel").append(...hello.channels.map((name) => make("option", {}, name)));
  for (let shift = 0; shift <= hello.most_shift; shift++) $("every").append(make("option", { value: 2 ** shift }));
  $("every").value = 4;
  $("rows").max = hello.most_rows;
});
on("settings", () => ($("level").value ||= Math.round(9.9 * setting("bus_setpoint")) / 10));
on("hello board settings", showForm);

export const opened = showForm;
