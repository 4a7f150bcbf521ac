/** @import { Monitor, Status } from "./types.js" */
import { api } from "./api.js";
import { el, input, show } from "./dom.js";
import { tracerRows, tracerTable } from "./tracers.js";
import { moment, number, pill, summary, watts } from "./words.js";

const MOST_CARDS = 60;

/** @param {HTMLElement} page */
export function overview(page) {
  const [heading, cards, tracers] = [el("", {}), el(".grid", {}), el("", {})];
  const search = input({
    type: "search",
    placeholder: "Find a string",
    ariaLabel: "Find a string",
    oninput: draw,
  });
  const report = el("a.button", { href: "report", target: "_blank" }, "Site report");
  page.append(
    el(".row", {}, heading, el(".actions", {}, search, report)),
    el(".stack", {}, cards, tracers),
  );
  /** @type {Status[]} */
  let strings = [];
  let blind = false;

  function draw() {
    search.hidden = strings.length < 12;
    report.hidden = !strings.length;
    show(heading, [title(strings, blind), totals(strings)], ([main, text]) => [
      el("h1", {}, main),
      el("p.quiet", {}, text),
    ]);
    const wanted = search.value.toLowerCase();
    const matching = strings.filter((s) => s.string.toLowerCase().includes(wanted));
    const [first, more] = [matching.slice(0, MOST_CARDS), matching.length - MOST_CARDS];
    show(cards, [first, more, strings.length], () => [
      ...first.map(card),
      more > 0 && el("p.quiet", {}, `And ${more} more, none of them worse. Find one by its name.`),
      !strings.length && firstSteps(),
    ]);
  }

  return async (/** @type {Monitor} */ monitor) => {
    ({ blind } = monitor);
    ({ strings } = await api("strings"));
    draw();
    show(tracers, tracerRows((await api("tracers")).tracers), tracerTable);
  };
}

/**
 * @param {Status[]} strings
 * @param {boolean} blind
 */
function title(strings, blind) {
  if (!strings.length) return "No strings yet";
  const troubled = strings.filter((s) => s.alerts.length).length;
  if (troubled) {
    const all = `${strings.length} string${strings.length > 1 ? "s" : ""}`;
    return `${troubled} of ${all} need${troubled > 1 ? "" : "s"} attention`;
  }
  const known = !blind && strings.every((s) => s.state === "healthy");
  return known ? "All strings are healthy" : "No fault found so far";
}

/** @param {Status[]} strings */
function totals(strings) {
  if (!strings.length) return "The service is running and waits for its first sweep.";
  let [power, lost] = [0, 0];
  for (const { state, pmp_stc: now, baseline_pmp_stc: baseline } of strings) {
    power += now ?? 0;
    if (state === "degraded" && baseline) lost += baseline - (now ?? 0);
  }
  const parts = [
    power && `${watts(power)} in standard sunlight`,
    lost > 0 && `${watts(lost)} lost on strings with a fault`,
  ];
  return parts.filter(Boolean).join(" · ");
}

/** @param {Status} s */
function card(s) {
  return el(
    `a.card.${s.state}`,
    { href: `#/string/${s.id}` },
    el(".row", {}, el("h2", {}, s.string), pill(s)),
    el(
      "p",
      {},
      el("span.figure", {}, watts(s.pmp_stc)),
      s.loss_percent !== null && el("span.quiet", {}, ` ${change(s.loss_percent)}`),
    ),
    el("p", {}, summary(s)),
    el("p.quiet", {}, s.last_sweep ? `Last measured ${moment(s.last_sweep)}` : "Not measured yet"),
  );
}

/** @param {number} loss */
function change(loss) {
  if (Math.abs(loss) < 0.05) return "as at its baseline";
  return `${number(Math.abs(loss), 1)}% ${loss > 0 ? "below" : "above"} its baseline`;
}

function firstSteps() {
  return el(
    ".card",
    {},
    el("h2", {}, "Four ways to get some"),
    el("p", {}, "Read your inverter: begin with ", el("code", {}, "sunsweep init --help"), "."),
    el("p", {}, "Point a tracer at this service's broker; its strings appear by themselves."),
    el("p", {}, "Load your own curves with ", el("code", {}, "sunsweep import"), "."),
    el("p", {}, "Try an emulated roof with ", el("code", {}, "sunsweep demo"), "."),
  );
}
