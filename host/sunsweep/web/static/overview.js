/** @import { Monitor, Overview, Page, Status, Tracer, Viewer, WorkList } from "./types.js" */
import { choose, chosen, queryOf } from "./address.js";
import { api } from "./api.js";
import { el, inputOf } from "./dom.js";
import { button } from "./forms.js";
import { glossary } from "./glossary.js";
import { tracerTable } from "./tracers.js";
import { moment, number, pill, summary, watts } from "./words.js";
import { workCard } from "./work.js";

const [STRINGS, ITEMS, SEARCH_FROM] = [60, 20, 12];

/** @param {string} name of a page's number in the address */
const pageOf = (name) => Math.min(Math.max(parseInt(chosen(name)) || 0, 0), 1e6);

/** @returns {Page} */
export function overviewPage() {
  /** @type {[Overview, WorkList, {tracers: Tracer[]}]} */
  let state;

  async function load() {
    const [site, search] = [chosen("site"), chosen("search")];
    const found = await Promise.all([
      api(`overview${queryOf({ site, search, limit: STRINGS, offset: STRINGS * pageOf("page") })}`),
      api(`worklist${queryOf({ site, limit: ITEMS, offset: ITEMS * pageOf("work") })}`),
      api(`tracers${queryOf({ site })}`),
    ]);
    return () => void (state = found);
  }

  /** @type {Page["view"]} */
  function view(viewer, monitor) {
    const [all, work, { tracers }] = state;
    const site = queryOf({ site: chosen("site") });
    const items = work.worklist.map((item) =>
      workCard(item, el("a", { href: `#/string/${item.string_id}` }, item.string)),
    );
    return el(
      "",
      {},
      el(
        ".row",
        {},
        el("", {}, el("h1", {}, title(all, monitor)), el("p.quiet", {}, totals(all, work))),
        el(
          ".actions",
          {},
          all.sites.length > 1 && siteChoice(all.sites),
          work.total && printable(`worklist${site}`, "Print the work list"),
          all.total && printable(`report${site}`, "Site report"),
        ),
      ),
      items.length && el("ul.stack", { "aria-label": "What to do" }, items),
      pager("work", ITEMS, work.total, "things to do"),
      all.total ? strings(all) : firstSteps(viewer),
      el(".stack", {}, tracerTable(tracers), all.total && glossary()),
    );
  }

  return { load, view };
}

/**
 * @param {string} href
 * @param {string} words
 */
const printable = (href, words) => el("a.button.printable", { href, target: "_blank" }, words);

/** @param {string[]} sites */
function siteChoice(sites) {
  const onChange = (/** @type {Event} */ event) =>
    choose({ site: inputOf(event).value, page: 0, work: 0 });
  return el(
    "select",
    { "aria-label": "Site", value: chosen("site"), onChange },
    ["", ...sites].map((value) => el("option", { value }, value || "All sites")),
  );
}

/** @param {Overview} all */
function strings(all) {
  const search = el("input", {
    type: "search",
    maxLength: 120,
    placeholder: "Find a string",
    "aria-label": "Find a string",
    defaultValue: chosen("search"),
    onInput: (/** @type {Event} */ e) => choose({ search: inputOf(e).value, page: 0 }, true),
  });
  return el(
    "section.stack",
    {},
    el(
      ".row",
      {},
      el("h2", {}, "Strings"),
      (all.total >= SEARCH_FROM || chosen("search")) && search,
    ),
    el(".grid", {}, all.strings.map(card)),
    !all.matching && el("p", {}, "No string has that in its name."),
    pager("page", STRINGS, all.matching, "strings"),
  );
}

/**
 * @param {string} name
 * @param {number} size
 * @param {number} total
 * @param {string} things
 */
function pager(name, size, total, things) {
  const page = pageOf(name);
  if (total <= size && !page) return null;
  const last = Math.min(total, size * (page + 1));
  return el(
    ".actions.pager",
    {},
    el("span.quiet", {}, `${Math.min(size * page + 1, last)} to ${last} of ${total} ${things}`),
    page && button("Previous", () => choose({ [name]: page - 1 })),
    last < total && button("Next", () => choose({ [name]: page + 1 })),
  );
}

/**
 * @param {Overview} all
 * @param {Monitor} monitor
 */
function title({ total, with_alerts: troubled, healthy, measured }, { blind }) {
  if (!total) return "No strings yet";
  if (troubled) {
    const all = `${number(total)} string${total > 1 ? "s" : ""}`;
    return `${number(troubled)} of ${all} need${troubled > 1 ? "" : "s"} attention`;
  }
  if (!measured) return "Nothing has been measured yet";
  return !blind && healthy === total ? "All strings are healthy" : "No fault found so far";
}

/**
 * @param {Overview} all
 * @param {WorkList} work
 */
function totals(all, work) {
  if (!all.total) return "The service is running, and waits for its first measurement.";
  const money = Object.entries(work.cost_per_year).map(([unit, sum]) => `${number(sum)} ${unit}`);
  const worth = money.length ? `, worth ${money.join(" and ").trim()}` : "";
  const lost = `${work.cost_is_minimum ? "at least" : "about"} ${number(work.kwh_per_year)} kWh`;
  const open = all.total - all.with_alerts - all.healthy;
  return [
    work.kwh_per_year && `The faults cost ${lost} a year${worth}.`,
    open && `${number(open)} ${open > 1 ? "strings are" : "string is"} not known to be well.`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** @param {Status} s */
function card(s) {
  const change = s.loss_percent !== null && el("span.quiet", {}, ` ${changeOf(s.loss_percent)}`);
  return el(
    `a.card.${s.state}`,
    { key: s.id, href: `#/string/${s.id}` },
    el(".row", {}, el("h2", {}, s.string), pill(s)),
    el("p", {}, s.pmp_stc !== null && el("span.figure", {}, watts(s.pmp_stc)), change),
    el("p", {}, summary(s)),
    el("p.quiet", {}, s.last_sweep ? `Last measured ${moment(s.last_sweep)}` : "Not measured yet"),
  );
}

/** @param {number} loss */
function changeOf(loss) {
  if (Math.abs(loss) < 0.05) return "as at its baseline";
  return `${number(Math.abs(loss), 1)}% ${loss > 0 ? "below" : "above"} its baseline`;
}

/** @param {Viewer} viewer */
function firstSteps(viewer) {
  /** @type {(href: string, title: string, words: string) => import("./dom.js").Child} */
  const way = (href, title, words) =>
    el("a.way.learning", { href }, el("h2", {}, title), el("p", {}, words));
  return el(
    ".stack",
    {},
    viewer.may_set_up &&
      way("#/setup", "Set up your roof", "Its place, its modules, and the inverter that reads it."),
    viewer.may_change &&
      way("#/file", "Check a file", "Curves from a tracer, or an inverter's scans or readings."),
    el("p.quiet", {}, "A tracer that reaches this service's broker shows its strings by itself."),
  );
}
