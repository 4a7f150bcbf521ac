/** @import { Alert, Detail } from "./types.js" */
import { api, statusOf } from "./api.js";
import { readingsChart, shadeChart, trendChart } from "./charts.js";
import { checksCard } from "./checks.js";
import { el, show } from "./dom.js";
import { sweepBrowser } from "./sweeps.js";
import {
  CAUSES,
  KINDS,
  capitalised,
  day,
  headline,
  number,
  pill,
  summary,
  watts,
} from "./words.js";

/**
 * @param {HTMLElement} page
 * @param {string} id
 */
export function stringPage(page, id) {
  const [heading, shade, checks, records] = [el("", {}), el("", {}), el("", {}), el("", {})];
  const [alerts, tiles, history] = [el(".stack", {}), el(".tiles", {}), el(".wide-narrow", {})];
  const answer = el("span.quiet", { role: "status" });
  const askToSweep = () => change(`strings/${id}/sweep`, "Asked. It sweeps if there is daylight.");
  const sweepNow = el("button.primary", { hidden: true, onclick: askToSweep }, "Sweep now");
  const report = el("a.button", { href: `report?string=${id}`, target: "_blank" }, "Report");
  const sweeps = sweepBrowser(id);
  const [readings, swept] = [el("", {}), el(".stack", {}, sweeps.elements)];
  page.append(
    el("a.quiet", { href: "#/" }, "← All strings"),
    el(".row", {}, heading, el(".actions", {}, answer, report, sweepNow)),
    alerts,
    el(".stack", {}, tiles, history, readings, shade, checks, swept, records),
  );

  /**
   * @param {string} path
   * @param {string} done
   */
  async function change(path, done) {
    try {
      await api(path, "POST");
      answer.textContent = done;
      await refresh();
    } catch (error) {
      const refused = statusOf(error) && error instanceof Error && error.message;
      answer.textContent = `Not done: ${refused || "the service does not answer"}.`;
    }
  }

  async function refresh() {
    /** @type {[Detail, void]} */
    const [s] = await Promise.all([api(`strings/${id}`), sweeps.refresh()]);
    const { last_sweep, operating_points, ...steady } = s;
    swept.hidden = Boolean(operating_points) && !s.has_sweeps;
    sweepNow.hidden = !s.tracer;
    document.title = `${s.string} · sunsweep`;
    show(heading, steady, () => [
      el("h1", {}, s.string, " ", pill(s)),
      el("p.quiet", {}, [!s.alerts.length && summary(s), s.module].filter(Boolean).join(" ")),
    ]);
    show(alerts, s.alerts, () =>
      [...s.alerts]
        .sort((a, b) => Number(b.urgent) - Number(a.urgent))
        .map((alert) => alertCard(alert, () => change(`alerts/${alert.id}/acknowledge`, ""))),
    );
    show(tiles, steady, () => tileCards(s));
    show(history, steady, () => historyCards(s));
    show(readings, operating_points, readingsCard);
    show(shade, [s.shade, s.shade_percent], () => shadeCard(s));
    show(checks, s.checks, checksCard);
    show(records, steady, () => recordCard(s));
  }

  return refresh;
}

/**
 * @param {Alert} alert
 * @param {() => void} acknowledge
 */
function alertCard(alert, acknowledge) {
  const tone = ["sensor", "silent"].includes(alert.kind) ? "unknown" : "degraded";
  return el(
    `.card.alert.${tone}`,
    {},
    el(
      ".row",
      {},
      el("h2", {}, headline(alert)),
      alert.acknowledged
        ? el("span.quiet", {}, "Acknowledged")
        : el("button", { onclick: acknowledge }, "Acknowledge"),
    ),
    el("p", {}, alert.message),
    el("p.quiet", {}, `Evidence: ${alert.evidence}.`),
  );
}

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
  const error = s.pmp_stc === null ? first : `± ${watts(s.pmp_stc_uncertainty)}`;
  const range = drift && `between ${number(drift.low, 1)} and ${number(drift.high, 1)}`;
  const months = s.operating_points && !s.has_sweeps ? "six" : "three";
  const noFloor = s.needs ? later : "no terms in force";
  return [
    tile("STC power", watts(s.pmp_stc), error),
    tile(
      "Loss",
      loss === null ? "–" : `${number(loss, 1)}%`,
      baseline ? `of ${watts(baseline)}` : loss === null ? later : "by its neighbours or sensors",
    ),
    tile(
      "Slow ageing",
      drift ? `${number(drift.percent_per_year, 1)}% a year` : "–",
      range ?? ((s.pmp_stc === null && lacking) || `needs ${months} months`),
    ),
    tile("Warranty", capitalised(s.warranty ?? "–"), floor ? `floor ${watts(floor)}` : noFloor),
  ];
}

/** @param {Detail} s */
function historyCards(s) {
  if (!s.trend.length) return [];
  const title = el("h2", {}, "Power in standard sunlight");
  return [el(".card", {}, title, trendChart(s.trend)), lossCard(s)];
}

/** @param {Detail["operating_points"]} readings */
function readingsCard(readings) {
  if (!readings) return [];
  return el(".card", {}, el("h2", {}, "The inverter's readings"), readingsChart(readings));
}

/** @param {Detail} s */
function shadeCard({ shade, shade_percent: percent }) {
  if (!shade || percent === null) return [];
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
  const causes = Object.entries(CAUSES).filter(([key]) => key in s.loss_watts);
  const bars = causes.map(([key, label]) => {
    const [fill, loss] = [el("", {}), s.loss_watts[key]];
    fill.style.width = `${(100 * Math.max(loss, 0)) / scale}%`;
    const words = el(".row", {}, el("span", {}, label), el("span", {}, watts(loss)));
    return el(".cause", {}, words, el(".bar", {}, fill));
  });
  return el(
    ".card",
    {},
    el("h2", {}, "Loss by cause"),
    bars.length ? bars : el("p", {}, "Shown once the baseline is learned."),
    el("p.quiet.cause", {}, `Loss of current is ${s.current_loss}.`),
  );
}

/** @param {Detail} s */
function recordCard(s) {
  const entries = s.past_alerts.map((alert) => [
    alert.cleared,
    `${KINDS[alert.kind]}, from ${day(alert.since)}, cleared.`,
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
