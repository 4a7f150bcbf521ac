/** @import { Detail } from "../types.js" */
/** @import { Values } from "../forms.js" */
import { api } from "../api.js";
import { el, redraw, refresh } from "../dom.js";
import { Task, button, choice, field, form } from "../forms.js";

const REASONS = [
  ["repair", "A repair"],
  ["cleaning", "A cleaning"],
  ["module", "A new module"],
  ["accepted", "Nothing: accept it as it is"],
];

/**
 * The forms that record work on a string, rename it and retire it.
 * @param {string} id
 */
export function careCard(id) {
  const [recording, renaming, retiring] = [new Task(), new Task(), new Task()];
  /** @type {Values[]} */
  const [work, named] = [{ reason: "repair" }, {}];
  let sure = false;

  async function record() {
    const at = work.at ? new Date(work.at).toISOString() : null;
    await api(`strings/${id}/baseline`, "POST", { ...work, at, note: work.note ?? "" });
    refresh();
    return "Recorded. The string now learns a new baseline.";
  }

  async function rename() {
    const renamed = await api(`strings/${id}/rename`, "POST", named);
    location.replace(`#/string/${renamed.id}`);
    refresh();
    return "Renamed.";
  }

  async function retire() {
    await api(`strings/${id}/retire`, "POST");
    location.hash = "#/";
  }

  /** @param {boolean} answer */
  const ask = (answer) => () => ((sure = answer), redraw());

  /** @param {Detail} s */
  const view = (s) =>
    el(
      ".halves",
      {},
      form(
        "form.card",
        () => recording.run("Recording…", record),
        el("h2", {}, "Record a repair or a cleaning"),
        el(
          ".fields",
          {},
          choice("What was done", work, "reason", REASONS),
          field("When, if not now", work, "at", {
            type: "datetime-local",
            max: "9999-01-01T00:00",
          }),
          field("Note for the report", work, "note", { maxLength: 500 }),
        ),
        el(".actions", {}, el("button", {}, "Record"), recording.view()),
      ),
      form(
        "form.card",
        () => renaming.run("Renaming…", rename),
        el("h2", {}, "Rename or retire"),
        el(".fields", {}, field("New name", named, "name", { required: true, maxLength: 120 })),
        el(".actions", {}, el("button", {}, "Rename"), renaming.view()),
        el("p.quiet", {}, `Once retired, ${s.string} is no longer watched. Its history stays.`),
        el(
          ".actions",
          {},
          button(sure ? "No, keep it" : "Retire…", ask(!sure)),
          sure && button("Yes, retire it", () => retiring.run("Retiring…", retire)),
          retiring.view(),
        ),
      ),
    );

  return { view };
}
