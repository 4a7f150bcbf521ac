/** @import { Alert, Status, Work } from "./types.js" */
import { el } from "./dom.js";

export const CAUSES = {
  series_resistance: "Contacts and cables",
  voltage: "Voltage",
  shunt: "Leakage",
  current: "Current (dirt, ageing)",
  mismatch: "Uneven modules",
  outage: "No power at all",
};
const STATES = {
  degraded: "Needs attention",
  healthy: "Healthy",
  learning: "Learning",
  unknown: "Unknown",
};

/** @param {number | null} value */
export function number(value, digits = 0) {
  if (value === null) return "–";
  const rounded = Number(value.toFixed(digits)) + 0; // never −0
  return rounded.toLocaleString(undefined, { minimumFractionDigits: digits });
}

/** @param {number | null} value */
export const watts = (value) =>
  value === null ? "–" : `${number(value, Math.abs(value) < 100 ? 1 : 0)}\u00a0W`;

/** @param {Work} item */
export function cost({ kwh_per_year: kwh, cost_per_year: money, currency, cost_is_minimum }) {
  if (!kwh) return "";
  const worth = money === null ? "" : `, ${number(money)} ${currency ?? ""}`.trimEnd();
  return `${cost_is_minimum ? "at least" : "about"} ${number(kwh)} kWh${worth} a year`;
}

/** @param {string | number} time */
export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });

/** @param {string} time */
export function moment(time) {
  const date = new Date(time);
  const year = date.getFullYear() === new Date().getFullYear() ? undefined : "numeric";
  return date.toLocaleString(undefined, {
    year,
    month: "short",
    day: "numeric",
    hour: "numeric",
    minute: "2-digit",
  });
}

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** @param {Status} s */
export const pill = (s) =>
  el(`span.pill.${s.state}`, {}, s.waiting ? "Waiting to be assigned" : STATES[s.state]);

/** @param {Alert} alert */
function headline({ title, urgent, intermittent, since }) {
  const what = `${title}${intermittent ? ", now and then," : ""} since ${day(since)}`;
  return urgent ? `Act today: ${what}` : what;
}

/** @param {Status} s */
export function summary(s) {
  if (s.alerts.length) return s.alerts.map((alert) => `${headline(alert)}.`).join(" ");
  if (s.waiting) return `Its sweeps are kept. It needs ${s.needs}.`;
  if (s.state === "learning") return `Getting to know this string. It still needs ${s.needs}.`;
  if (s.state === "unknown") return `Not known to be well: ${s.reason}.`;
  return "No sign of a fault.";
}
