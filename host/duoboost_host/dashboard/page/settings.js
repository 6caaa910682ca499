// Every setting of the board. Edits wait here until they are stored, all at once or not at all.

import { $, allow, download, make, onPress, say, write } from "./dom.js";
import { ask, news, on, online } from "./link.js";

const RESET = Symbol("follow the default");
const edits = new Map();
let lines = new Map(), busy = false;

const mayChange = () => online() && news.hello.allow_changes;
const same = (row, text) => (row.choices.length ? text === row.value : text.trim() !== "" && Number(text) === row.value);

function build({ name, choices, meaning, unit }) {
  const id = `setting-${name}`, about = { id, "aria-describedby": `${id}-limits` };
  const input = choices.length
    ? make("select", about, ...choices.map((choice) => make("option", {}, choice)))
    : make("input", { ...about, autocomplete: "off" });
  const limits = make("span", { id: `${id}-limits` });
  const reset = make("button", { "aria-label": `Reset ${name}` }, "Reset");
  const node = make("div", { class: "setting" },
    make("div", {}, make("label", { for: id }, name), make("p", { class: "note" }, meaning)),
    make("div", { class: "row" }, input, unit),
    make("p", { class: "note" }, limits, reset));
  const line = { node, input, limits, reset };
  input.oninput = () => {
    if (same(line.row, input.value)) edits.delete(name);
    else edits.set(name, input.value);
    show(true);
  };
  reset.onclick = () => {
    edits.set(name, RESET);
    show(true);
    input.focus();
  };
  return line;
}

function showLine({ row, node, input, limits, reset }, words, justTyped) {
  const edit = edits.get(row.name), differs = row.value !== row.default;
  const text = String(edit === RESET ? row.default : (edit ?? row.value));
  const typing = justTyped && input === document.activeElement;
  if (input.value !== text && !typing) input.value = text;
  input[row.choices.length ? "disabled" : "readOnly"] = !mayChange();
  reset.hidden = !mayChange() || !row.chosen || edit === RESET;
  const range = row.choices.length ? "" : `${row.low} to ${row.high}; `;
  write(limits, `${range}${!differs ? "" : row.chosen ? "set; " : "from the board file; "}default ${row.default}${edits.has(row.name) ? `; now ${row.value}` : ""}`);
  node.classList.toggle("differs", differs);
  node.classList.toggle("edited", edits.has(row.name));
  const haystack = `${row.name} ${row.name.replaceAll("_", " ")} ${row.meaning} ${row.unit}`.toLowerCase();
  const wanted = !$("only-changed").checked || differs || edits.has(row.name);
  node.hidden = !(wanted && words.every((word) => haystack.includes(word)));
}

function show(edited = false) {
  const words = $("search").value.toLowerCase().split(/\s+/), all = [...lines.values()];
  for (const line of all) showLine(line, words, edited);
  const differing = all.filter(({ row }) => row.value !== row.default).length;
  write($("count"), `${all.filter(({ node }) => !node.hidden).length} of ${all.length} settings shown; ${differing} differ from the default.`);
  allow($("store"), mayChange() && edits.size > 0 && !busy);
  allow($("discard"), edits.size > 0 && !busy);
  allow($("import"), mayChange());
  allow($("export"), online());
  if (news.hello && !news.hello.allow_changes) say($("settings-said"), "This dashboard only reads. Start it with --allow-changes to edit.");
  else if (edited) say($("settings-said"), edits.size ? `${pending()} Storing pauses the converter for a moment.` : "");
}

function pending() {
  const names = [...edits.keys()];
  return `To store: ${names.slice(0, 6).join(", ")}${names.length > 6 ? ` and ${names.length - 6} more` : ""}.`;
}

async function attempt(work) {
  busy = true;
  show();
  await work().then((text) => say($("settings-said"), text), (error) => say($("settings-said"), error.message, true));
  busy = false;
  show();
}

async function store() {
  const all = [...edits];
  await ask("store", {
    set: Object.fromEntries(all.filter(([, edit]) => edit !== RESET)),
    reset: all.filter(([, edit]) => edit === RESET).map(([name]) => name),
  });
  for (const [name, edit] of all) if (edits.get(name) === edit) edits.delete(name);
  return "Stored on the board.";
}

async function read(file) {
  const most = news.hello.most_file_bytes;
  if (file.size > most) throw new Error(`${file.name} is over ${most / 1024} KiB. Choose a settings file.`);
  const content = btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
  const found = Object.entries(await ask("import", { name: file.name, content }));
  if (!found.length) return `The board already has the settings of ${file.name}.`;
  for (const [name, value] of found) edits.set(name, String(value));
  $("search").value = "";
  $("only-changed").checked = true;
  return `Read ${file.name}. Nothing is changed until you store it. ${pending()}`;
}

onPress($("store"), () => attempt(store));
onPress($("discard"), () => {
  edits.clear();
  say($("settings-said"), "");
  show();
});
onPress($("import"), () => $("file").click());
onPress($("export"), () => attempt(async () => {
  download("settings.toml", await ask("export"));
  return "Exported as settings.toml.";
}));
$("file").onchange = async ({ target }) => {
  if (target.files.length) await attempt(() => read(target.files[0]));
  target.value = "";
};
$("search").oninput = $("only-changed").oninput = () => show();

on("settings", ({ settings }) => {
  if (settings.map((row) => row.name).join() !== [...lines.keys()].join()) {
    lines = new Map(settings.map((row) => [row.name, build(row)]));
    $("settings").replaceChildren(...[...lines.values()].map(({ node }) => node));
    edits.clear();
  }
  for (const row of settings) lines.get(row.name).row = row;
});
on("hello board settings", () => show());

export const opened = () => show();
