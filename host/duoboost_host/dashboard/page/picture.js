// The plant as boxes, with an arrow for each flow of power or water.

import { $, draw, fixed, write } from "./dom.js";
import { setting } from "./link.js";

const ICONS = {
  sun: "M7 11a4 4 0 1 0 8 0a4 4 0 1 0-8 0M11 1v3M11 18v3M1 11h3M18 11h3M4 4l2 2M16 16l2 2M4 18l2-2M16 6l2-2",
  turbine: "M11 9v12M11 9V1M11 9l7 4M11 9l-7 4M7 21h8",
  battery: "M2 6h16v10H2zM18 9h2v4h-2M6 9v4M10 9v4",
  pump: "M3 12a7 7 0 1 0 14 0a7 7 0 1 0-14 0M10 5h11v5h-4M8 9l5 3-5 3z",
  drop: "M11 1C8 6 4 10 4 14a7 7 0 0 0 14 0c0-4-4-8-7-13z",
  bolt: "M12 1L5 13h5l-1 8 8-12h-5z",
};
const LEAST_WATTS = 1;

function box(x, y, width, tint, icon) {
  const middle = x + width / 2;
  const lines = [["", 21], ["large", 46], ["small", 64], ["small", 78]].map(([kind, down], index) =>
    draw("text", { x: middle + (index ? 0 : 12), y: y + down, class: kind }));
  const sign = draw("path", { class: "icon", d: ICONS[icon], transform: `translate(${x + 8} ${y + 6}) scale(.9)` });
  const group = draw("g", { class: tint }, draw("rect", { x, y, width, height: 86, rx: 8 }), sign, ...lines);
  $("picture").append(group);
  return (texts) => {
    group.toggleAttribute("hidden", !texts);
    if (texts) lines.forEach((line, index) => write(line, texts[index] || ""));
  };
}

// Power that is above 0 flows from the first point to the second.
function wire(x1, y1, x2, y2, tint) {
  const x = (x1 + x2) / 2, y = (y1 + y2) / 2;
  const arrow = draw("path", { class: "arrow", d: "M-8 -6h16l-8 13z" });
  const label = draw("text", { x: x + 12, y: y + 5, class: "watts" });
  const group = draw("g", { class: tint }, draw("path", { class: "wire", d: `M${x1} ${y1}L${x2} ${y2}` }), arrow, label);
  $("picture").append(group);
  return (watts, text = "") => {
    group.toggleAttribute("hidden", watts == null);
    group.classList.toggle("flowing", Math.abs(watts) >= LEAST_WATTS);
    arrow.setAttribute("transform", `translate(${x} ${y}) rotate(${(y1 === y2 ? -90 : 0) + (watts < 0 ? 180 : 0)})`);
    write(label, text);
  };
}

const wires = {
  pv: wire(92, 87, 92, 132, "orange"),
  wind: wire(288, 87, 288, 132, "green"),
  battery: wire(45, 218, 45, 263, "pink"),
  load: wire(170, 218, 170, 263, "blue"),
  water: wire(242, 306, 268, 306, "blue"),
};
const boxes = {
  pv: box(1, 1, 182, "orange", "sun"),
  wind: box(197, 1, 182, "green", "turbine"),
  bus: box(1, 132, 378, "blue", "bolt"),
  battery: box(1, 263, 114, "pink", "battery"),
  load: box(127, 263, 115, "blue", "pump"),
  water: box(268, 263, 111, "blue", "drop"),
};

const watts = (value) => (Math.abs(value) >= 1e4 ? fixed(value / 1000, 1, " kW") : fixed(value, 0, " W"));
const percent = (share) => fixed(100 * share, 0, "%");
const reading = (row, name, digits, unit) => name in row && (row[name] == null ? "no reading" : fixed(row[name], digits, unit));

function source(row, name, title) {
  const kind = setting(`${name}_source`), power = row[`${name}_power`];
  const doing = !row[`${name}_duty`] ? "gate off" : row[`${name}_limited`] >= 0.5 ? "giving all that it can" : "has power to spare";
  const dump = kind === "turbine" && row.dump > 0.01 && `dump load at ${percent(row.dump)}`;
  const electrical = `${fixed(row[`${name}_voltage`], 1, " V")}, ${fixed(row[`${name}_current`], 2, " A")}`;
  boxes[name](kind === "nothing" ? [title, "–", "not in use"] : [kind === "supply" ? `${title}: a supply` : title, watts(power), electrical, dump || doing]);
  wires[name](power);
}

export function paint(row, flows) {
  const hasBattery = flows.battery != null, hasPump = setting("ro_rated_power") > 0;
  const about = hasBattery && hasPump ? "≈ " : "";
  const cells = !["no", "yes"].includes(setting("battery"));
  source(row, "pv", "PV");
  source(row, "wind", "Wind");
  const heat = reading(row, "heatsink_temperature", 0, " °C");
  boxes.bus(["Bus", fixed(row.bus_voltage, 1, " V"),
    `${watts(row.output_power)} from the converter${cells ? "" : `; set point ${setting("bus_setpoint")} V`}`, heat && `heat sink ${heat}`]);

  const doing = flows.battery >= LEAST_WATTS ? "charging" : flows.battery <= -LEAST_WATTS ? "discharging" : "idle";
  boxes.battery(hasBattery && ["Battery", percent(Math.min(row.battery_soc, 1)), doing, reading(row, "battery_voltage", 1, " V")]);
  wires.battery(flows.battery, about + watts(Math.abs(flows.battery)));

  const speed = row.run_contact ? [percent(row.ro_speed), "of full speed"] : ["off", row.feed_pressure_low ? "feed is low" : ""];
  const hasLoad = hasPump || !hasBattery;
  boxes.load(hasPump ? ["RO pump", ...speed, reading(row, "ro_pressure", 1, " bar")] : hasLoad && ["Load", watts(flows.load)]);
  wires.load(hasLoad ? flows.load : null, hasPump ? about + watts(flows.load) : "");

  const diverted = row.run_contact && setting("divert_valve") === "yes" && !row.divert_valve;
  const tank = row.tank_full ? "full" : diverted ? "diverted" : row.run_contact ? "filling" : "not full";
  boxes.water(hasPump && ["Tank", tank, reading(row, "ro_flow", 0, " L/h"), reading(row, "salinity", 0, " mg/L")]);
  wires.water(hasPump ? Number(row.run_contact && !diverted) : null);
  $("estimate").hidden = !about;
}
