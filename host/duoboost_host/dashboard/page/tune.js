// Change a gain, step, look; then keep it or go back.

import { $, allow, fixed, make, onPress, say, table, write } from "./dom.js";
import { ask, news, on, online, setting } from "./link.js";
import { Axis, Plot } from "./plot.js";

const TYPING_MS = 250;
const TINTS = ["blue", "orange", "green", "pink", "grey"]; // from the newest step back
const NAMES = ["kp", "ki"];

const axis = new Axis($("step-tools"));
const plot = new Plot($("step-plot"), { axis, title: "Bus, in % of the step, against ms", across: "ms", height: 340, span: 120 });
let shownGains = "", busy = false, typing, judging = false, judgeAgain = false;

const typed = () => Object.fromEntries(NAMES.map((name) => [name, $(name).value.trim()]));
const running = (name) => news.trial?.gains[name] ?? setting(name);
const noted = (text, note) => make("span", {}, text, make("small", {}, note));
const onTrial = () => news.trial?.page != null;

function showButtons() {
  const changes = online() && news.hello.allow_changes;
  const mine = changes && !busy && (!onTrial() || news.trial.page === news.hello.page);
  const edited = NAMES.some((name) => Number($(name).value) !== running(name));
  allow($("step"), mine && !news.no_step);
  allow($("try"), mine && edited);
  allow($("keep"), mine && onTrial() && !edited);
  allow($("go-back"), changes && !busy && onTrial());
  const readOnly = news.hello && !news.hello.allow_changes;
  const reasons = [readOnly && "This dashboard only reads. Start it with --allow-changes to try gains.", news.no_step && `No step now: ${news.no_step}`];
  write($("no-step"), reasons.filter(Boolean).join(" "));
}

function showGains() {
  if (!news.settings) return;
  write($("earlier"), `${onTrial() ? "Before the trial" : "On the board"}: Kp ${setting("kp")}, Ki ${setting("ki")}.`);
  if (shownGains !== NAMES.map(running).join()) {
    shownGains = NAMES.map(running).join();
    for (const name of NAMES) $(name).value = running(name);
    judge();
  }
}

function marginRow(label, found) {
  const where = noted(label, found.corner);
  if (!found.stable) return [where, "unstable", "–", "–"];
  const endless = (value, unit) => (value == null ? "∞" : fixed(value, 0, unit));
  return [where, endless(found.phase_margin, "°"), endless(found.gain_margin_db, " dB"), fixed(found.crossover, 0, " Hz")];
}

function showMargins({ now, worst, plant, refusal, no_model }) {
  const rows = [now && marginRow("Now", now), worst && marginRow("Least", { ...worst, corner: `of all corners; phase at ${worst.corner}` })].filter(Boolean);
  $("margins").replaceChildren(...(rows.length ? [table("Margins", ["", "Phase", "Gain", "Crossover"], rows)] : []));
  const thin = worst && ((worst.phase_margin ?? 90) < 45 || (worst.gain_margin_db ?? 99) < 6);
  const notes = [
    thin && "These margins are thin: aim for 45° and 6 dB or more.",
    plant && `The model is the ${plant} preset's stage; --plant names yours.`,
    no_model && `No margins: ${no_model}`,
  ];
  say($("margins-said"), refusal ?? notes.filter(Boolean).join(" "), Boolean(refusal));
}

// One question at a time, and always one about the latest gains.
async function judge() {
  if ($("view-tune").hidden || !online() || !news.settings) return;
  judgeAgain = judging;
  if (judging) return;
  judging = true;
  $("margins").replaceChildren();
  say($("margins-said"), "Working them out…");
  showMargins(await ask("margins", typed()).catch((error) => ({ refusal: error.message })));
  judging = false;
  if (judgeAgain) judge();
}

function figuresRow(label, tint, step, found) {
  const ms = (seconds) => fixed(seconds && 1000 * seconds, 1, " ms");
  const band = found.band == null ? "" : `to ±${fixed(100 * found.band, 0, "%")}`;
  const settling = noted(band && found.settling == null ? "not in view" : ms(found.settling), band);
  const name = make("span", {}, make("span", { class: tint, "aria-hidden": true }, "● "), label);
  const about = noted(name, `Kp ${step.kp}, Ki ${step.ki}, ${fixed(step.volts, 2, " V")}`);
  return [about, ms(found.rise), fixed(found.overshoot && 100 * found.overshoot, 0, "%"), settling];
}

function showSteps() {
  const steps = (news.steps ?? []).toReversed(), [last] = steps;
  $("step-tools").hidden = $("step-plot").hidden = $("step-table").hidden = !last;
  if (!last) return write($("step-note"), "No step has been taken yet. Each is drawn here, over the last few and the model's.");
  const model = news.prediction?.number === last.number ? news.prediction : {};
  const curves = steps.map((step, age) => ({ ...step, label: `Step ${step.number}`, tint: TINTS[age], width: age ? 1 : 2.2 }));
  const rows = curves.map((curve) => figuresRow(curve.label + (curve.saturated ? " *" : ""), curve.tint, curve, curve));
  curves.reverse();
  if (model.shares) {
    curves.push({ times: last.times, shares: model.shares, label: `Model of ${last.number}`, tint: "text", dash: [6, 4] });
    rows.splice(1, 0, figuresRow(`Model of ${last.number}`, "text", last, model));
  }
  plot.change({ series: curves });
  plot.data = uPlot.join(curves.map(({ times, shares }) => [times.map((x) => 1000 * x), shares.map((x) => -100 * x)]));
  axis.whole = [plot.data[0][0], plot.data[0].at(-1)];
  const settled = Math.max(...steps.map((step) => 2500 * Math.max(step.settling ?? Infinity, 2 * step.rise)));
  const end = Math.min(Math.max(settled, 20), axis.whole[1]);
  axis.set(Math.max(-0.15 * end, axis.whole[0]), end);
  $("step-table").replaceChildren(table("Steps", ["", "Rise", "Overshoot", "Settling"], rows));
  const notes = [
    "Rise is from 10% to 90%. Noise widens the settling band, and hides an overshoot that is smaller than itself.",
    steps.some((step) => step.saturated) && "* The duty fell to 0, so the load set the pace, which the model leaves out.",
    steps.some((step) => step.band == null) && "A step has no figures if the bus was unsteady before it, or did not follow it.",
    last.final > 1.15 && `The bus fell ${fixed(100 * last.final, 0, "%")} of the last step, which the ADC's uneven codes can cause. The figures are from where it ended.`,
    last.one_limited && "One input was at its limit. It joins in as the duty falls, so the bus is quicker than the model.",
    model.no_model && `No model: ${model.no_model}`,
  ];
  write($("step-note"), notes.filter(Boolean).join(" "));
}

function action(button, name, doing, done) {
  onPress($(button), async () => {
    busy = true;
    showButtons();
    say($("tune-said"), doing);
    await ask(name, typed()).then(() => say($("tune-said"), done), (error) => say($("tune-said"), error.message, true));
    busy = false;
    showButtons();
  });
}

action("step", "step", "Stepping…", "Captured. The set point is back.");
action("try", "try", "Trying…", "These gains are running.");
action("keep", "keep", "Storing…", "Stored on the board.");
action("go-back", "go_back", "Going back…", "The earlier gains are back.");
$("gains").oninput = () => {
  showButtons();
  clearTimeout(typing);
  typing = setTimeout(judge, TYPING_MS);
};
on("settings trial", showGains);
on("hello board settings trial no_step", showButtons);
on("steps prediction", showSteps);
on("trial", ({ trial }) => trial?.ended && say($("tune-said"), trial.ended));
showSteps();

export const opened = judge;
