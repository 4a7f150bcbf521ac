/** @import { Point, Scale } from "chart.js" */
/** @import { Dataset } from "./plot.js" */
/** @import { Day, Line, Lines, Readings, ShadeCell } from "../types.js" */
import { chart, colour } from "./plot.js";
import { day, moment, number } from "../words.js";

/** @param {Line} line */
const pairs = ([x, y]) => x.map((value, k) => ({ x: value, y: y[k] }));

/** @param {Line} line */
const power = ([x, y]) => x.map((value, k) => ({ x: value, y: value * y[k] }));

/** @param {string} text */
const axis = (text, { ticks = {}, ...more } = /** @type {Record<string, any>} */ ({})) => ({
  type: /** @type {const} */ ("linear"),
  title: { display: Boolean(text), text, color: colour("quiet") },
  ticks: { color: colour("quiet"), ...ticks },
  grid: { color: colour("line") },
  border: { display: false },
  ...more,
});

/**
 * @param {string} label
 * @param {Point[]} data
 * @param {string} name of its colour
 * @returns {Dataset}
 */
const line = (label, data, name, more = {}) => ({
  label,
  data,
  showLine: true,
  borderColor: colour(name),
  backgroundColor: colour(name),
  borderWidth: 2,
  pointRadius: 0,
  pointHitRadius: 6,
  ...more,
});

/** @param {number} x */
const volts = (x) => `${number(x, 1)} V`;

/** @param {Lines} lines */
export function measuredChart({ measured, effective }) {
  const dashed = { borderDash: [5, 4], borderWidth: 1 };
  return chart(
    "Current and power against voltage, as measured",
    [
      line("Effective curve", pairs(effective), "ink", dashed),
      line("", power(effective), "ink", { ...dashed, yAxisID: "p" }),
      line("Current", pairs(measured), "sky"),
      line("Power", power(measured), "sun", { yAxisID: "p" }),
    ],
    {
      x: axis("Voltage (V)", { min: 0 }),
      y: axis("Current (A)", { min: 0 }),
      p: axis("Power (W)", { min: 0, grace: "20%", position: "right", grid: { display: false } }),
    },
    volts,
  );
}

/** @param {Readings} readings */
export function readingsChart({ time, voltage, current }) {
  const dots = { showLine: false, pointRadius: 1.5, borderWidth: 0 };
  /** @param {number} seconds */
  const when = (seconds) => moment(new Date(1000 * seconds).toISOString());
  const ticks = { callback: when, maxTicksLimit: 5, maxRotation: 0 };
  return chart(
    "The inverter's voltage and current over the last three days",
    [
      line("Voltage", pairs([time, voltage]), "sun", { ...dots, yAxisID: "v" }),
      line("Current", pairs([time, current]), "sky", dots),
    ],
    {
      x: axis("", { ticks, bounds: "data" }),
      y: axis("Current (A)", { min: 0, grace: "30%" }),
      v: axis("Voltage (V)", { min: 0, position: "right", grid: { display: false } }),
    },
    when,
  );
}

/** @param {Lines} lines */
export function stcChart({ stc, baseline }) {
  return chart(
    "The curve at standard test conditions, over the baseline",
    [
      line("This sweep", pairs(stc), "sun"),
      line("Baseline", pairs(baseline), "baseline", { borderWidth: 4 }),
    ],
    { x: axis("Voltage (V)", { min: 0 }), y: axis("Current (A)", { min: 0 }) },
    volts,
  );
}

/** @param {Scale} scale */
function evenTicks(scale) {
  const count = scale.chart.width < 500 ? 3 : 6;
  scale.ticks = Array.from({ length: count }, (_, k) => ({
    value: scale.min + ((k + 0.5) * (scale.max - scale.min)) / count,
  }));
}

/** @param {Day[]} trend */
export function trendChart(trend) {
  /** @param {(point: Day) => number | null} value */
  const over = (value) =>
    trend.flatMap((point) => {
      const y = value(point);
      return y === null ? [] : [{ x: point.time * 1000, y }];
    });
  const band = { borderWidth: 0, pointHitRadius: 0, backgroundColor: `${colour("sun")}22` };
  const long = trend[trend.length - 1].time - trend[0].time > 300 * 86400;
  /** @param {number} x */
  const label = (x) =>
    new Date(x).toLocaleDateString(
      undefined,
      long ? { month: "short", year: "numeric" } : { month: "short", day: "numeric" },
    );
  return chart(
    "STC power over time",
    [
      line(
        "Daily power",
        over((p) => p.pmp_stc),
        "sun",
        { showLine: false, pointRadius: 2.5, borderWidth: 0 },
      ),
      line(
        "Baseline",
        over((p) => p.baseline),
        "baseline",
        { stepped: true },
      ),
      line(
        "Warranty floor",
        over((p) => p.floor),
        "degraded",
        { borderDash: [6, 4], borderWidth: 1.5 },
      ),
      line(
        "95% interval",
        over((p) => p.pmp_stc + p.uncertainty),
        "sun",
        { ...band, fill: "+1" },
      ),
      line(
        "",
        over((p) => p.pmp_stc - p.uncertainty),
        "sun",
        band,
      ),
    ],
    {
      x: axis("", {
        bounds: "data",
        afterBuildTicks: evenTicks,
        ticks: { callback: label, maxRotation: 0 },
      }),
      y: axis("STC power (W)"),
    },
    day,
  );
}

/** @param {ShadeCell[]} cells */
export function shadeChart(cells) {
  const located = cells[0].azimuth !== undefined;
  // South of the equator the sun passes north, which must then be the middle.
  const north = cells.some((cell) => Math.abs(cell.hour - 12) < 1 && (cell.azimuth ?? 180) > 300);
  const place = (/** @type {ShadeCell} */ { azimuth = 0, elevation = 0, hour, declination }) =>
    located
      ? { x: north && azimuth > 180 ? azimuth - 360 : azimuth, y: elevation }
      : { x: hour, y: declination };
  /** @type {[string, number, number, string, number][]} */
  const bands = [
    ["Over half the power lost", 50, 101, "ink", 6],
    ["10 to 50% lost", 10, 50, "sky", 5],
    ["Clear", 0, 10, "sun", 2.5],
  ];
  return chart(
    "The loss to shade at each position of the sun",
    bands.map(([label, from, to, name, pointRadius]) => {
      const own = cells.filter((cell) => cell.loss_percent >= from && cell.loss_percent < to);
      return line(label, own.map(place), name, { showLine: false, pointRadius, borderWidth: 0 });
    }),
    located
      ? { x: axis("Bearing of the sun (°)"), y: axis("Height of the sun (°)", { min: 0 }) }
      : { x: axis("Solar time (h)"), y: axis("Sun's declination (°)") },
    (x) => (located ? `Bearing ${number((x + 360) % 360)}°` : `At ${number(x, 1)} h`),
  );
}
