/** @import { Page, Verdicts } from "./types.js" */
/** @import { Values } from "./forms.js" */
import { queryOf } from "./address.js";
import { api, openInTab } from "./api.js";
import { el, inputOf } from "./dom.js";
import { Task, button, field } from "./forms.js";
import { capitalised, number } from "./words.js";
import { workCard } from "./work.js";

const MOST_MIB = 64;
/** @type {Record<string, string>} */
const TONES = { sound: "healthy", suspect: "unknown", faulty: "degraded", unknown: "learning" };

/**
 * The page on which a file is dropped, for its verdicts and its report.
 * @returns {Page}
 */
export function filePage() {
  const [reading, storing] = [new Task(), new Task()];
  /** @type {Values} */
  const given = { datasheet: true };
  /** @type {File | undefined} */
  let file;
  /** @type {Verdicts | undefined} */
  let found;

  const query = (view = "") =>
    queryOf({
      name: file?.name ?? "",
      view,
      string: given.string,
      datasheet: `${given.datasheet}`,
    });

  /** @param {File | undefined} chosen */
  function read(chosen) {
    if (!chosen || reading.busy) return;
    const tooLarge = chosen.size > MOST_MIB * 2 ** 20;
    [file, found, storing.note] = [tooLarge ? undefined : chosen, undefined, ""];
    reading.run(`Reading ${chosen.name}…`, async () => {
      if (tooLarge) return `${chosen.name} is over the limit of ${MOST_MIB} MiB.`;
      found = await api(`analyze${query("strings")}`, "POST", chosen);
      return `Read ${chosen.name}. Nothing of it is stored.`;
    });
  }

  async function store() {
    const done = await api(`import${query()}`, "POST", file);
    reading.note = "";
    const what = done.points ? `${number(done.points)} readings` : `${number(done.curves)} curves`;
    const known = done.known ? ` ${number(done.known)} were there already.` : "";
    return [`Stored ${what}. The overview has their strings.${known}`, ...done.notes].join(" ");
  }

  /** @param {DragEvent} event */
  function onDrop(event) {
    event.preventDefault();
    read(event.dataTransfer?.files[0]);
  }

  function view() {
    const onChange = (/** @type {Event} */ event) => read(inputOf(event).files?.[0]);
    const toggle = () => ((given.datasheet = !given.datasheet), read(file));
    const ownModules = el("input", {
      type: "checkbox",
      checked: given.datasheet,
      onChange: toggle,
    });
    return el(
      "",
      { onDrop, onDragOver: (/** @type {Event} */ event) => event.preventDefault() },
      el("a.quiet", { href: "#/" }, "← All strings"),
      el("h1", {}, "Check a file"),
      el(
        ".card.drop",
        {},
        el("p", {}, "Drop a tracer's curves here, or an inverter's scans or readings."),
        el(
          ".fields",
          {},
          el(
            "label",
            {},
            el("span", {}, "Or choose a file"),
            el("input", { type: "file", onChange }),
          ),
          field("Its string, if the file names none", given, "string", {
            onChange: () => read(file),
          }),
        ),
        el("label.check", {}, ownModules, "Judge it by the datasheet of this site's modules"),
        el("p", {}, reading.view()),
      ),
      file &&
        !reading.busy &&
        el(
          ".actions.pager",
          {},
          found && button("Report", () => openInTab(`api/analyze${query("report")}`, file)),
          button("Store it", () => storing.run("Storing…", store)),
          storing.view(),
        ),
      found && verdicts(found),
    );
  }

  return { load: async () => () => {}, view };
}

/** @param {Verdicts} found */
function verdicts({ strings, total, worklist, notes }) {
  const cards = strings.map(({ string, verdict, curves, finding }) =>
    el(
      ".card.verdict",
      {},
      el(
        ".row",
        {},
        el("h2", {}, string),
        el(`span.pill.${TONES[verdict]}`, {}, capitalised(verdict)),
      ),
      el("p", {}, finding),
      el("p.quiet", {}, `${number(curves)} curve${curves > 1 ? "s" : ""}`),
    ),
  );
  const work = worklist.map((item) => workCard(item, item.string));
  return el(
    ".stack",
    {},
    work.length && el("ul.stack", { "aria-label": "What to do" }, work),
    el(".grid", {}, cards),
    total > strings.length &&
      el("p", {}, `And ${total - strings.length} more, none of them worse.`),
    notes.map((note) => el("p.quiet", {}, note)),
  );
}
