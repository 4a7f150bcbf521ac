/** @import { Tracer } from "./types.js" */
import { choose, chosen } from "./address.js";
import { el } from "./dom.js";
import { button } from "./forms.js";
import { moment } from "./words.js";

const FIRST_ROWS = 30;
const WEAK_DBM = -80;
const COLUMNS = ["Tracer", "Connection", "Last heard", "Signal", "Firmware", "Update"];

/**
 * Those that are offline come first, and then those with something to say.
 * @param {Tracer[]} tracers
 */
export function tracerTable(tracers) {
  if (!tracers.length) return null;
  const rank = (/** @type {Tracer} */ t) => 2 * Number(t.online) + Number(!advice(t));
  const sorted = tracers.toSorted((a, b) => rank(a) - rank(b));
  const shown = chosen("tracers") ? sorted : sorted.slice(0, FIRST_ROWS);
  const head = COLUMNS.map((name) => el("th", {}, name));
  return el(
    ".card.tracers",
    {},
    el("h2", {}, "Tracers"),
    el("table.stacking", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, shown.map(row))),
    shown.length < sorted.length &&
      button(`Show all ${sorted.length} tracers`, () => choose({ tracers: "all" })),
  );
}

/** @param {Tracer} t */
function row(t) {
  const state = t.online ? "Online" : t.heard ? "Offline" : "Never connected";
  const signal = t.signal_dbm && `${t.signal_dbm} dBm${t.signal_dbm < WEAK_DBM ? ", weak" : ""}`;
  const cells = [
    t.tracer,
    t.online ? state : el("span.pill.degraded", {}, state),
    t.heard ? moment(t.heard) : "–",
    signal || "–",
    String(t.firmware ?? "–"),
    advice(t) || (t.firmware ? "Up to date" : "–"),
  ];
  return el(
    "tr",
    { key: t.tracer },
    cells.map((cell, k) => el("td", { "data-label": COLUMNS[k] }, cell)),
  );
}

/** @param {Tracer} tracer */
function advice(tracer) {
  if (tracer.needs_cable) return "It needs one deploy by cable, which keeps its outbox.";
  if (tracer.on_trial) return "An update is on trial.";
  const newer = `Firmware ${tracer.latest_firmware} is ready: run sunsweep update ${tracer.tracer}`;
  const undone = `The last update was rolled back (${tracer.rolled_back}).`;
  return [tracer.rolled_back && undone, tracer.update_available && newer].filter(Boolean).join(" ");
}
