/** @import { Setup } from "../types.js" */
/** @import { Values } from "../forms.js" */
import { queryOf } from "../address.js";
import { api } from "../api.js";
import { el, inputOf, redraw } from "../dom.js";
import { button, choice, field, numberField } from "../forms.js";
import { watts } from "../words.js";

const TECHNOLOGIES = ["c-Si", "HJT", "CIGS", "CdTe", "a-Si"];
const NUMBERS = {
  isc: "Short-circuit current Isc, A",
  voc: "Open-circuit voltage Voc, V",
  imp: "Current at most power Imp, A",
  vmp: "Voltage at most power Vmp, V",
  cells_in_series: "Cells in series (half-cut: half)",
  alpha_isc: "Coefficient of Isc, %/K",
  beta_voc: "Coefficient of Voc, %/K",
  gamma_pmp: "Coefficient of power, %/K",
};
/** @type {WeakMap<Values, {search: string, total?: number, modules?: Values[]}>} */
const searches = new WeakMap();

/**
 * A name that the table does not have yet.
 * @param {Values} table
 * @param {string} stem
 */
export function freeName(table, stem) {
  let number = 1;
  while (`${stem}-${number}` in table) number++;
  return Object.keys(table).length ? `${stem}-${number}` : stem;
}

/** @param {Setup} setup */
export function moduleCard({ site }) {
  const names = Object.keys(site.modules);
  function add() {
    if (names.length === 1) for (const string of site.strings) string.module ??= names[0];
    site.modules[freeName(site.modules, "module")] = {};
    redraw();
  }
  return el(
    ".card",
    {},
    el("h2", {}, "2. The modules"),
    el("p.quiet", {}, "Find yours in the list, or type in what its datasheet or its label says."),
    names.map((name) =>
      el("fieldset", { key: name }, el("legend", {}, name), moduleFields(site.modules[name])),
    ),
    button("Add another kind of module", add),
  );
}

/** @param {Values} module */
function moduleFields(module) {
  if (module.cec) {
    const forget = () => ((module.cec = null), redraw());
    return el(".row", {}, el("strong", {}, module.cec), button("Choose another", forget));
  }
  const kinds = [["", "Not known"], ...TECHNOLOGIES.map((kind) => [kind, kind])];
  return el(
    "",
    {},
    finder(module),
    el(
      ".fields",
      {},
      field("Model", module, "name"),
      choice("Technology", module, "technology", kinds),
      Object.entries(NUMBERS).map(([key, label]) => numberField(label, module, key)),
    ),
  );
}

/** @param {Values} module */
function finder(module) {
  /** @param {Event} event */
  async function onInput(event) {
    const search = inputOf(event).value.trim();
    searches.set(module, { search });
    const found = search.length > 2 && (await api(`modules${queryOf({ search })}`).catch(() => 0));
    if (searches.get(module)?.search !== search) return;
    searches.set(module, { search, ...found });
    redraw();
  }
  /** @param {string} cec */
  function pick(cec) {
    for (const key of Object.keys(module)) module[key] = null;
    module.cec = cec;
    searches.delete(module);
    redraw();
  }
  const { modules = [], total } = searches.get(module) ?? {};
  const onKeyDown = (/** @type {KeyboardEvent} */ e) => e.key === "Enter" && e.preventDefault();
  const input = el("input", { type: "search", maxLength: 100, onInput, onKeyDown });
  const found = modules.map((each) =>
    button(`${each.cec}, ${watts(each.watts)}`, () => pick(each.cec)),
  );
  return el(
    "",
    {},
    el(".fields", {}, el("label", {}, el("span", {}, "Search by maker and model"), input)),
    el(".actions", {}, found),
    total === 0 && el("p.quiet", {}, "The list has no such module. Type its datasheet in below."),
    total && total > modules.length && el("p.quiet", {}, `${total} match. Type more of its name.`),
  );
}
