/** @import { Page, Setup, Test } from "../types.js" */
import { api, reasonOf, statusOf } from "../api.js";
import { el } from "../dom.js";
import { Task, button, field, form, numberField } from "../forms.js";
import { moduleCard } from "./modules.js";
import { sourceCard, stringCard } from "./strings.js";

/** @type {Record<string, string>} */
const TONES = { ok: "healthy", warning: "unknown", failed: "degraded", skipped: "learning" };

/**
 * The page that edits the site file. What is typed stays until it is saved, or the page is left.
 * @returns {Page}
 */
export function setupPage() {
  const task = new Task();
  /** @type {Setup | undefined} */
  let setup;
  /** @type {Test[]} */
  let tests = [];
  let refusal = "";

  async function load() {
    if (setup) return () => {};
    try {
      const found = withSuggestions(await api("setup"));
      return () => void (setup ??= found);
    } catch (error) {
      if (![403, 409, 422].includes(statusOf(error))) throw error;
      return () => void (refusal = reasonOf(error));
    }
  }

  /** @param {Setup} own */
  async function tryOut(own) {
    tests = [];
    ({ tests } = await api("setup/test", "POST", { site: own.site }));
    return tests.length ? "" : "There is no inverter to ask. A tracer shows itself once it is on.";
  }

  /** @param {Setup} own */
  async function save({ site, version }) {
    await api("setup", "POST", { site, version });
    location.hash = "#/";
  }

  function view() {
    const own = setup;
    if (!own) return el("", {}, el("h1", {}, "Set up"), el("p", {}, `Not here: ${refusal}.`));
    const results = tests.map(({ outcome, seen, remedy }) =>
      el("p.test", {}, el(`span.pill.${TONES[outcome]}`, {}, outcome), ` ${seen} ${remedy}`),
    );
    return form(
      "form.stack",
      () => task.run("Saving…", () => save(own)),
      el("", {}, el("h1", {}, "Set up"), el("p.quiet", {}, `All of this is kept in ${own.file}.`)),
      placeCard(own),
      moduleCard(own),
      sourceCard(own),
      stringCard(own),
      results.length && el(".card", {}, el("h2", {}, "The test"), results),
      el(
        ".actions",
        {},
        button("Test the readings", () => task.run("Asking…", () => tryOut(own))),
        el("button.primary", {}, "Save"),
        task.view(),
      ),
    );
  }

  return { load, view };
}

/**
 * A first visit starts from what Home Assistant or the browser knows, with one of each thing.
 * A tracer's strings that the file does not list yet are offered too.
 * @param {Setup} setup
 */
function withSuggestions(setup) {
  const { site, suggested } = setup;
  for (const string of site.strings) string.saved = true;
  const isNew = !site.strings.length && !Object.keys(site.modules).length;
  const module = isNew ? "main" : Object.keys(site.modules)[0];
  for (const heard of suggested.strings) site.strings.push({ ...heard, module });
  if (!isNew) return setup;
  site.timezone ??= suggested.timezone ?? Intl.DateTimeFormat().resolvedOptions().timeZone;
  site.currency ??= suggested.currency;
  site.location = { ...suggested.location, ...site.location };
  site.modules.main = {};
  if (setup.add_on) site.sources.inverter ??= { kind: "home_assistant" };
  if (!site.strings.length) site.strings.push({ module, source: Object.keys(site.sources)[0] });
  return setup;
}

/** @param {Setup} setup */
function placeCard({ site }) {
  return el(
    ".card",
    {},
    el("h2", {}, "1. Where the roof is"),
    el("p.quiet", {}, "Its place tells night from an outage, and what a clear sky should give."),
    el(
      ".fields",
      {},
      numberField("Latitude, degrees north", site.location, "latitude"),
      numberField("Longitude, degrees east", site.location, "longitude"),
      field("Time zone", site, "timezone"),
      numberField("Price of a kWh", site, "price_per_kwh", { min: 0 }),
      field("Currency", site, "currency", { maxLength: 8 }),
      field("Owner, for reports", site, "customer"),
      field("Installer, for reports", site, "firm"),
    ),
  );
}
