// A reading's unit, from the end of its name. One that is not known here is shown as a bare number.

const UNITS = [
  [/_voltage$/, "V"], [/_current$/, "A"], [/_power$/, "W"], [/_temperature$/, "°C"], [/_frequency$/, "Hz"],
  [/_pressure$/, "bar"], [/_flow$/, "L/h"], [/^salinity$/, "mg/L"], [/^time$/, "s"],
];

export const unitOf = (name) => UNITS.find(([ending]) => ending.test(name))?.[1] ?? "";
export const titled = (name) => (unitOf(name) ? `${name} (${unitOf(name)})` : name);
