/** @import { Detail, Page, Viewer, Work } from "../types.js" */
import { api } from "../api.js";
import { careCard } from "./care.js";
import { readingsChart, shadeChart, trendChart } from "./charts.js";
import { checksCard } from "./checks.js";
import { el, refresh } from "../dom.js";
import { Task, button } from "../forms.js";
import { glossary } from "../glossary.js";
import { sweepNow } from "./sweep-now.js";
import { sweepBrowser } from "./sweeps.js";
import { CAUSES, capitalised, cost, day, number, pill, summary, watts } from "../words.js";
import { factsOf, titleOf, toneOf } from "../work.js";

/**
 * @param {string} id
 * @returns {Page}
 */
export function stringPage(id) {
  const [sweeps, asking, care, seen] = [sweepBrowser(id), sweepNow(id), careCard(id), new Task()];
  /** @type {Detail} */
  let s;

  async function load() {
    const [detail, keepSweeps] = await Promise.all([api(`strings/${id}`), sweeps.load()]);
    return () => {
      s = detail;
      keepSweeps();
      document.title = `${s.string} · sunsweep`;
    };
  }

  /** @param {Work} alert */
  const acknowledge = (alert) =>
    seen.run("", () => api(`alerts/${alert.id}/acknowledge`, "POST").then(refresh));

  /** @param {Viewer} viewer */
  function view({ may_change: mayChange }) {
    const about = [s.site, !s.alerts.length && summary(s), s.module].filter(Boolean).join(" · ");
    const report = { href: `report?string=${id}`, target: "_blank" };
    const alerts = s.work.map((alert) => alertCard(alert, mayChange && (() => acknowledge(alert))));
    return el(
      "",
      {},
      el("a.quiet", { href: "#/" }, "← All strings"),
      el(
        ".row",
        {},
        el("", {}, el("h1", {}, s.string, " ", pill(s)), el("p.quiet", {}, about)),
        el(
          ".actions",
          {},
          seen.view(),
          el("a.button.printable", report, "Report"),
          mayChange && s.tracer && asking.view(s.tracer),
        ),
      ),
      el(
        ".stack",
        {},
        alerts,
        s.repair && repairCard(s.repair),
        el(".tiles", {}, tileCards(s)),
        historyCards(s),
        readingsCard(s.operating_points),
        shadeCard(s),
        checksCard(s.checks),
        s.has_sweeps || !s.operating_points ? sweeps.view(s) : [],
        recordCard(s),
        mayChange && care.view(s),
        glossary(),
      ),
    );
  }

  return { load, view };
}

/**
 * @param {Work} alert
 * @param {false | (() => void)} acknowledge
 */
function alertCard(alert, acknowledge) {
  const state = alert.acknowledged
    ? el("span.quiet", {}, "Acknowledged")
    : acknowledge && button("Acknowledge", acknowledge);
  const costs = cost(alert) && `It costs ${cost(alert)}, by ${alert.cost_basis}.`;
  return el(
    `.card.alert.${toneOf(alert)}`,
    { key: alert.id },
    el(".row", {}, el("h2", {}, titleOf(alert)), state),
    el("p", {}, alert.message),
    costs && el("p", {}, costs),
    el("p.quiet", {}, `${factsOf(alert)} · Evidence: ${alert.evidence}.`),
  );
}

/** @param {NonNullable<Detail["repair"]>} repair */
const repairCard = ({ reason, time, message }) =>
  el(".card.repair", {}, el("h2", {}, `The ${reason} of ${day(time)}`), el("p", {}, message));

/**
 * @param {string} title
 * @param {string} figure
 * @param {string} note
 */
const tile = (title, figure, note) =>
  el(".card", {}, el("p.quiet", {}, title), el(".figure", {}, figure), el("p.quiet", {}, note));

/** @param {Detail} s */
function tileCards(s) {
  const { drift, warranty_floor: floor, baseline_pmp_stc: baseline, loss_percent: loss } = s;
  const lacking = s.operating_points && !s.needs && "needs light and temperature";
  const later = lacking || "once the baseline is learned";
  const first = s.operating_points ? later : "after the first sunny sweep";
  const error =
    s.pmp_stc === null ? first : s.pmp_stc_uncertainty ? `± ${watts(s.pmp_stc_uncertainty)}` : "";
  const range = drift && `between ${number(drift.low, 1)} and ${number(drift.high, 1)}`;
  const months = s.operating_points && !s.has_sweeps ? "six" : "three";
  const close = s.warranty === "too close to call" ? ", within the measurement's margin" : "";
  const noFloor = s.needs ? later : "no terms in force";
  return [
    tile(
      "STC power",
      watts(s.pmp_stc),
      s.pmp_stc === null ? error : `${error} in standard sunlight`,
    ),
    tile(
      "Loss",
      loss === null ? "–" : `${number(loss, 1)}%`,
      baseline
        ? `of its baseline, ${watts(baseline)}`
        : loss === null
          ? later
          : "by its neighbours or sensors",
    ),
    tile(
      "Slow ageing",
      drift ? `${number(drift.percent_per_year, 1)}% a year` : "–",
      range ?? ((s.pmp_stc === null && lacking) || `needs ${months} months`),
    ),
    tile(
      "Warranty",
      capitalised(s.warranty ?? "–"),
      floor ? `floor ${watts(floor)}${close}` : noFloor,
    ),
  ];
}

/** @param {Detail} s */
function historyCards(s) {
  if (!s.trend.length) return null;
  const title = el("h2", {}, "Power in standard sunlight");
  return el(".wide-narrow", {}, el(".card", {}, title, trendChart(s.trend)), lossCard(s));
}

/** @param {Detail["operating_points"]} readings */
function readingsCard(readings) {
  if (!readings) return null;
  return el(".card", {}, el("h2", {}, "The inverter's readings"), readingsChart(readings));
}

/** @param {Detail} s */
function shadeCard({ shade, shade_percent: percent }) {
  if (!shade || percent === null) return null;
  const shaded = shade.cells.some((cell) => cell.loss_percent >= 10);
  const cost = `Shade costs ${number(percent, 1)}% of this string's energy.`;
  return el(
    ".card",
    {},
    el("h2", {}, "Shade"),
    el("p", {}, shaded ? cost : "No shade has been seen on this string."),
    shaded && shadeChart(shade.cells),
  );
}

/** @param {Detail} s */
function lossCard(s) {
  const scale = Math.max(...Object.values(s.loss_watts), 0.02 * (s.pmp_stc ?? 0));
  const dead = "outage" in s.loss_watts;
  const causes = Object.entries(CAUSES).filter(([key]) =>
    dead ? key === "outage" : key in s.loss_watts,
  );
  const bars = causes.map(([key, label]) => {
    const loss = s.loss_watts[key];
    const fill = el("", { style: { width: `${(100 * Math.max(loss, 0)) / scale}%` } });
    const words = el(".row", {}, el("span", {}, label), el("span", {}, watts(loss)));
    return el(".cause", {}, words, el(".bar", {}, fill));
  });
  return el(
    ".card",
    {},
    el("h2", {}, "Loss by cause"),
    bars.length ? bars : el("p", {}, "Shown once the baseline is learned."),
    !dead && el("p.quiet.cause", {}, `Loss of current is ${s.current_loss}.`),
  );
}

/** @param {Detail} s */
function recordCard(s) {
  const entries = s.past_alerts.map((alert) => [
    alert.cleared,
    `${alert.title}, from ${day(alert.since)}, cleared.`,
  ]);
  for (const { start, frozen, reason, note, k_phox: scale } of s.baselines) {
    if (start) entries.push([start, `New baseline: ${reason}. ${note}`]);
    const origin = scale ? ` Light scale from ${scale.origin}.` : "";
    if (frozen) entries.push([frozen, `Baseline learned.${origin}`]);
  }
  entries.sort().reverse();
  const lines = entries.map(([time, text]) =>
    el("p", {}, el("span.quiet", {}, `${day(time)} `), text),
  );
  return lines.length && el(".card", {}, el("h2", {}, "History"), lines);
}
