import { el } from "./dom.js";

export const KINDS = {
  series_resistance: "Rising series resistance",
  shunt: "Leaking current",
  voltage_loss: "Lost voltage",
  current_loss: "Less current",
  mismatch: "A step in the curve",
  power_loss: "Lost power",
  outage: "No power in daylight",
  warranty: "Below the warranty",
  sensor: "A fault in the instrument",
  silent: "No word from the tracer",
};
export const CAUSES = {
  series_resistance: "Contacts and cables",
  voltage: "Voltage",
  shunt: "Leakage",
  current: "Current (dirt, ageing)",
  mismatch: "Uneven modules",
};
const STATES = { degraded: "Needs attention", healthy: "Healthy", learning: "Learning", unknown: "Unknown" };

export const number = (value, digits = 0) =>
  value === null ? "–" : (Number(value.toFixed(digits)) + 0).toLocaleString(undefined, { minimumFractionDigits: digits });
export const watts = (value) => (value === null ? "–" : `${number(value, Math.abs(value) < 100 ? 1 : 0)}\u00a0W`);
export const day = (time) => new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });
export const moment = (time) => new Date(time).toLocaleString(undefined, { month: "short", day: "numeric", hour: "numeric", minute: "2-digit", year: new Date(time).getFullYear() === new Date().getFullYear() ? undefined : "numeric" });
export const pill = (s) => el(`span.pill.${s.state}`, {}, s.waiting ? "Waiting to be assigned" : STATES[s.state]);

export const headline = (alert) =>
  `${KINDS[alert.kind]}${alert.intermittent ? ", now and then," : ""} since ${day(alert.since)}`;

export function summary(s) {
  if (s.alerts.length) return s.alerts.map((alert) => `${headline(alert)}.`).join(" ");
  if (s.waiting) return `Its sweeps are kept. It needs ${s.needs}.`;
  if (s.state === "learning") return `Getting to know this string. It still needs ${s.needs}.`;
  if (s.state === "unknown") return `Not known to be well: ${s.reason}.`;
  return "No sign of a fault.";
}
