// Building the page. A string only ever becomes a text node, so a board's words stay words.

export const $ = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export const make = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const draw = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Only when it differs, or a screen reader would say it again.
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function say(node, text, bad = false) {
  write(node, bad ? text.replace(/^(the|this|these|no|another|gains|that) /, (x) => x[0].toUpperCase() + x.slice(1)) : text);
  node.classList.toggle("bad", bad);
}

// Unlike `disabled`, this leaves the keyboard's focus where it is.
export function allow(button, allowed) {
  button.setAttribute("aria-disabled", !allowed);
}

export const allowed = (button) => button.getAttribute("aria-disabled") !== "true";

export function onPress(button, action) {
  button.addEventListener("click", (event) => {
    event.preventDefault();
    if (allowed(button)) action();
  });
}

export function table(label, headings, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  const body = make("tbody", {}, ...rows.map((row) => line("td", row)));
  const whole = make("table", {}, make("thead", {}, line("th", headings)), body);
  return make("div", { class: "scroll", tabindex: 0, role: "region", "aria-label": label }, whole);
}

export function tiles(list, pairs) {
  list.replaceChildren(...pairs.map(([name, x]) => make("div", {}, make("dt", {}, name), make("dd", {}, x))));
}

export function download(name, text) {
  const address = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  make("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 10000);
}

export const fixed = (value, digits, unit = "") =>
  value == null ? "–" : `${value.toFixed(digits).replace(/^-(?=[0.]*$)/, "")}${unit}`;
