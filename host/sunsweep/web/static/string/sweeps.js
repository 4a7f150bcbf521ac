/** @import { Detail, Sweep, SweepDetail } from "../types.js" */
import { choose, chosen, queryOf } from "../address.js";
import { api, statusOf } from "../api.js";
import { measuredChart, stcChart } from "./charts.js";
import { el, inputOf } from "../dom.js";
import { button } from "../forms.js";
import { moment, number, watts } from "../words.js";

const ROWS = 100;
const [FIRST_DAY, LAST_DAY] = ["1971-01-01", "2999-12-31"];
const DIRT =
  "Dirt does not show here. A sweep takes the strength of the sun from the string's own current, " +
  "so less current reads as less sun. The alert comes from comparing it with others.";

/** The end of the day in the address, unless that is a slip of the keys. */
function endOfDay() {
  const day = chosen("day");
  const isDay = /^\d{4}-\d\d-\d\d$/.test(day) && day >= FIRST_DAY && day <= LAST_DAY;
  return isDay ? new Date(`${day}T23:59:59.999`).toJSON() : null;
}

/**
 * One sweep's curves, and the list to choose it from. It follows the latest until one is chosen.
 * @param {string} id
 */
export function sweepBrowser(id) {
  /** @type {Sweep[]} */
  let sweeps = [];
  /** @type {SweepDetail | null} */
  let sweep = null;
  let telling = { end: "", id: 0 };

  /**
   * @param {Sweep[]} listed
   * @param {string | null} end
   */
  async function wanted(listed, end) {
    if (/^\d{1,15}$/.test(chosen("sweep"))) return chosen("sweep");
    if (!end) return (listed.find((each) => each.accepted) ?? listed[0])?.id;
    if (telling.end !== end) {
      telling = { end, ...(await api(`strings/${id}/telling-sweep${queryOf({ before: end })}`)) };
    }
    return telling.id;
  }

  async function load() {
    const end = endOfDay();
    const cursor = new Date(Number(chosen("before")) || NaN);
    const before = cursor.getFullYear() < 3000 ? cursor.toJSON() : end;
    const listed = (await api(`strings/${id}/sweeps${queryOf({ limit: ROWS, before })}`)).sweeps;
    const number = await wanted(listed, end);
    const gone = (/** @type {unknown} */ e) => (statusOf(e) === 404 ? null : Promise.reject(e));
    const found = number ? await api(`strings/${id}/sweeps/${number}`).catch(gone) : null;
    return () => void ([sweeps, sweep] = [listed, found]);
  }

  /** @param {Detail} s */
  function view(s) {
    const dirty = s.alerts.some((alert) => alert.kind === "current_loss");
    const head = ["Time", "Light", "Module", "Power", "At STC", "Counts"].map((name, k) =>
      el(k >= 1 && k <= 3 ? "th.roomy" : "th", {}, name),
    );
    const rows = sweeps.map((each) => row(each, each.id === sweep?.id));
    const earlier = () => choose({ before: Date.parse(sweeps[sweeps.length - 1].time) });
    const list = el(
      ".card",
      {},
      el(".row", {}, el("h2", {}, "Sweeps"), chooser()),
      el(
        ".sweeps",
        {},
        el("table", {}, el("thead", {}, el("tr", {}, head)), el("tbody", {}, rows)),
      ),
      sweeps.length === ROWS && el(".actions.pager", {}, button("Earlier sweeps", earlier)),
    );
    return [el(".halves", { id: "curves" }, curveCards(sweep, dirty)), s.has_sweeps && list];
  }

  return { load, view };
}

function chooser() {
  /** @param {Event} event */
  function onChange(event) {
    const { value, validity } = inputOf(event);
    if (validity.valid) choose({ day: value, sweep: null, before: null });
  }
  /** @param {HTMLInputElement | null} input which keeps a half-typed date while it has the focus */
  function ref(input) {
    if (input && input !== document.activeElement) input.value = endOfDay() ? chosen("day") : "";
  }
  const label = "Show sweeps up to this day";
  return el(
    ".actions",
    {},
    el("input", {
      type: "date",
      "aria-label": label,
      min: FIRST_DAY,
      max: LAST_DAY,
      onChange,
      ref,
    }),
    button("Latest", () => choose({ day: null, sweep: null, before: null })),
  );
}

/**
 * @param {Sweep} sweep
 * @param {boolean} isShown
 */
function row(sweep, isShown) {
  function onClick() {
    choose({ sweep: sweep.id });
    document.getElementById("curves")?.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }
  const flags = sweep.flags.replaceAll("|", ", ").replaceAll("_", " ");
  return el(
    isShown ? "tr.chosen" : "tr",
    { key: sweep.id, onClick },
    el("td", {}, el("button", {}, moment(sweep.time))),
    el("td.roomy", {}, `${number(sweep.e_eff)} W/m²`),
    el("td.roomy", {}, `${number(sweep.temperature)} °C`),
    el("td.roomy", {}, watts(sweep.pmp)),
    el("td", {}, watts(sweep.pmp_stc)),
    el("td", {}, sweep.accepted ? "yes" : flags ? `no: ${flags}` : "no"),
  );
}

/**
 * @param {SweepDetail | null} sweep
 * @param {boolean} dirty
 */
function curveCards(sweep, dirty) {
  if (!sweep) {
    const why = el("p.quiet", {}, "Tracers sweep in daylight only.");
    return [el(".card", {}, el("h2", {}, "No sweep to show"), why)];
  }
  const why =
    !sweep.accepted && sweep.reasons.length && `Does not count: ${sweep.reasons.join("; ")}.`;
  const conditions = [
    watts(sweep.pmp),
    sweep.e_eff !== null && `about ${number(sweep.e_eff)} W/m², by its own current`,
    sweep.temperature !== null && `${number(sweep.temperature)} °C`,
  ];
  const atStc = `${number(sweep.pmp_stc)} ± ${watts(sweep.pmp_stc_uncertainty)}`;
  const translated = sweep.pmp_stc === null ? "It could not be translated." : `${atStc} at STC`;
  return [
    el(
      ".card",
      {},
      el("h2", {}, `Sweep of ${moment(sweep.time)}`),
      el("p.quiet", {}, conditions.filter(Boolean).join(" · ")),
      measuredChart(sweep.lines),
      why && el("p", {}, why),
    ),
    el(
      ".card",
      {},
      el("h2", {}, "The same sweep in standard sunlight"),
      el("p.quiet", {}, translated),
      stcChart(sweep.lines),
      dirty && el("p", {}, DIRT),
    ),
  ];
}
