/** @import { Sensor, Setup } from "../types.js" */
/** @import { Values } from "../forms.js" */
import { api } from "../api.js";
import { el, inputOf, redraw } from "../dom.js";
import { Task, button, choice, field, numberField } from "../forms.js";
import { freeName } from "./modules.js";

/** @type {Record<string, {words: string, url?: string, place?: string}>} */
const KINDS = {
  home_assistant: {
    words: "Home Assistant's sensors",
    url: "http://homeassistant.local:8123",
    place: "sensor.pv1_",
  },
  sunspec: { words: "SunSpec over Modbus", url: "tcp://192.168.1.20:502" },
  modbus: { words: "Modbus registers", url: "tcp://192.168.1.20:502", place: "holding 3 * 0.1" },
  mqtt: { words: "MQTT topics", url: "empty for this service's broker", place: "solar/1/" },
  http: { words: "It posts its readings" },
};
/** @type {Record<string, [string, string[]]>} each quantity's label and units */
const QUANTITIES = {
  voltage: ["DC voltage", ["V", "mV"]],
  current: ["DC current", ["A", "mA"]],
  irradiance: ["Light sensor, if any", ["W/m²"]],
  temperature: ["Module temperature, if any", ["°C", "°F", "K"]],
};
const listing = new Task();
/** @type {Sensor[]} */
let sensors = [];

/** @param {Setup} setup */
export function sourceCard(setup) {
  const { site } = setup;
  function add() {
    const source = freeName(site.sources, "inverter");
    site.sources[source] = { kind: "home_assistant" };
    for (const string of site.strings)
      if (!string.saved && !string.tracer) string.source ??= source;
    redraw();
  }
  return el(
    ".card",
    {},
    el("h2", {}, "3. Where the readings come from"),
    el("p.quiet", {}, "An inverter's DC voltage and current will do. A tracer needs nothing here."),
    Object.keys(site.sources).map((name) => sourceFields(setup, name)),
    button("Add an inverter", add),
    !setup.add_on &&
      el(
        "details",
        {},
        el("summary", {}, "Use an MQTT broker that you have already"),
        el(
          ".fields",
          {},
          field("Broker's address", site.broker, "url", { placeholder: "mqtt://user@host:1883" }),
          secret("Broker's password", site.broker, "password"),
        ),
      ),
  );
}

/**
 * The page never has a stored secret, so an empty field keeps it.
 * @param {string} label
 * @param {Values} values
 * @param {string} key
 */
function secret(label, values, key) {
  const placeholder = values[`has_${key}`] ? "stored; type to replace" : "";
  /** @param {Event} event */
  const onInput = (event) => (values[key] = inputOf(event).value || undefined);
  return field(label, values, key, { type: "password", autocomplete: "off", placeholder, onInput });
}

/**
 * @param {Setup} setup
 * @param {string} name
 */
function sourceFields({ site, add_on: addOn }, name) {
  const source = site.sources[name];
  const isHome = source.kind === "home_assistant";
  const isOwn = isHome && addOn && !source.url;
  const url = KINDS[source.kind]?.url;
  const kinds = Object.entries(KINDS).map(([kind, { words }]) => [kind, words]);
  async function list() {
    const only = { sources: { [name]: source } };
    ({ sensors } = await api("setup/sensors", "POST", { site: only, source: name }));
    return `${sensors.length} sensors found. The strings' fields below offer them.`;
  }
  if (isOwn && !listing.note) queueMicrotask(() => listing.run("Asking for its sensors…", list));
  const forget = () => site.strings.filter((each) => each.source === name).forEach(forgetPlaces);
  return el(
    "fieldset",
    { key: name },
    el("legend", {}, name),
    el(
      ".fields",
      {},
      choice("Read it through", source, "kind", kinds, forget),
      url && !isOwn && field("Address", source, "url", { placeholder: url }),
      isHome && !isOwn && secret("Long-lived access token", source, "token"),
      source.kind === "mqtt" && secret("Password", source, "password"),
      url?.startsWith("tcp") && numberField("Modbus unit", source, "unit", { placeholder: 1 }),
    ),
    isHome &&
      el(
        ".actions",
        {},
        button("List its sensors", () => listing.run("Asking…", list)),
        listing.view(),
      ),
  );
}

/** @param {Values} string */
function forgetPlaces(string) {
  for (const key of [...Object.keys(QUANTITIES), "input"]) string[key] = null;
}

/** @param {Setup} setup */
export function stringCard({ site }) {
  function add() {
    const { module, modules_in_series, source } = site.strings.at(-1) ?? {};
    site.strings.push({
      module: module ?? Object.keys(site.modules)[0],
      modules_in_series,
      source,
    });
    redraw();
  }
  const offers = Object.entries(QUANTITIES).map(([quantity, [, units]]) =>
    el(
      "datalist",
      { id: `${quantity}-sensors` },
      sensors
        .filter((each) => units.includes(each.unit))
        .map((s) => el("option", { value: s.entity }, `${s.name}: ${s.state} ${s.unit}`)),
    ),
  );
  return el(
    ".card",
    {},
    el("h2", {}, "4. The strings"),
    el("p.quiet", {}, "A string is a row of modules on one input of the inverter."),
    site.strings.map((string, k) => stringFields(site, string, k)),
    button("Add a string", add),
    offers,
  );
}

/**
 * @param {Setup["site"]} site
 * @param {Values} string
 * @param {number} index
 */
function stringFields(site, string, index) {
  const kind = site.sources[string.source]?.kind;
  const named = (/** @type {Values} */ table) => Object.keys(table).map((name) => [name, name]);
  const whole = { step: 1, min: 1 };
  const places = Object.entries(QUANTITIES).map(([quantity, [label]]) =>
    field(label, string, quantity, {
      list: kind === "home_assistant" ? `${quantity}-sensors` : undefined,
      placeholder: KINDS[kind]?.place?.replace(/[_/]$/, `$&${quantity}`),
    }),
  );
  const sources = [["", "A tracer, or files"], ...named(site.sources)];
  const drop = () => (site.strings.splice(index, 1), redraw());
  return el(
    "fieldset",
    { key: string },
    el("legend", {}, string.saved ? string.name : "New string"),
    el(
      ".fields",
      {},
      !string.saved && field("String's name", string, "name", { required: true, maxLength: 120 }),
      Object.keys(site.modules).length > 1 &&
        choice("Module", string, "module", named(site.modules)),
      numberField("Modules in series", string, "modules_in_series", {
        ...whole,
        required: !string.saved,
      }),
      numberField("Rows in parallel", string, "strings_in_parallel", { ...whole, placeholder: 1 }),
      choice("Read by", string, "source", sources, () => forgetPlaces(string)),
      !kind && field("Tracer's name, if any", string, "tracer"),
      string.tracer && numberField("Its channel", string, "channel", { ...whole, placeholder: 1 }),
      kind === "sunspec" && numberField("The inverter's input", string, "input", whole),
    ),
    KINDS[kind]?.place && el(".fields", { key: kind + string.source }, places),
    !string.saved && button("Remove", drop),
  );
}
