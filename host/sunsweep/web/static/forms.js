/** @import { Child } from "./dom.js" */
import { reasonOf } from "./api.js";
import { el, inputOf, redraw } from "./dom.js";

/** @typedef {Record<string, any>} Values */

/**
 * A labelled input for one key. An empty one gives null.
 * @param {string} label
 * @param {Values} values
 * @param {string} key
 * @param {Values} more properties of the input
 */
export function field(label, values, key, more = {}) {
  /** @param {Event} event */
  function onInput(event) {
    const { value, type } = inputOf(event);
    values[key] = value === "" ? null : type === "number" ? Number(value) : value;
    redraw();
  }
  // Not `value`: writing it back would undo a half-typed "0.0".
  const input = el("input", { defaultValue: values[key] ?? "", onInput, ...more });
  return el("label", { key }, el("span", {}, label), input);
}

/**
 * @param {string} label
 * @param {Values} values
 * @param {string} key
 */
export const numberField = (label, values, key, more = {}) =>
  field(label, values, key, { type: "number", step: "any", ...more });

/**
 * A labelled choice for one key.
 * @param {string} label
 * @param {Values} values
 * @param {string} key
 * @param {string[][]} choices each a value and its words
 * @param {() => void} [changed]
 */
export function choice(label, values, key, choices, changed) {
  /** @param {Event} event */
  function onChange(event) {
    values[key] = inputOf(event).value || null;
    changed?.();
    redraw();
  }
  const options = choices.map(([value, words]) => el("option", { value }, words));
  const properties = { value: values[key] ?? "", onChange, "aria-label": label };
  return el("label", { key }, el("span", {}, label), el("select", properties, options));
}

/** Something that a button asks of the service, and what has come of it. */
export class Task {
  busy = false;
  failed = false;
  note = "";

  /**
   * @param {string} meanwhile
   * @param {() => Promise<string | void>} work which may say how it went
   */
  async run(meanwhile, work) {
    if (this.busy) return;
    Object.assign(this, { busy: true, failed: false, note: meanwhile });
    redraw();
    try {
      this.note = (await work()) ?? "";
    } catch (error) {
      Object.assign(this, { failed: true, note: `Not done: ${reasonOf(error)}.` });
    }
    this.busy = false;
    redraw();
  }

  view() {
    return el(this.failed ? "span.failure" : "span.quiet", { role: "status" }, this.note);
  }
}

/**
 * @param {string} tag
 * @param {() => void} submit
 * @param {(Child | Child[])[]} children
 */
export function form(tag, submit, ...children) {
  const onSubmit = (/** @type {Event} */ event) => (event.preventDefault(), submit());
  return el(tag, { onSubmit }, ...children);
}

/**
 * @param {string} words
 * @param {() => void} onClick
 */
export const button = (words, onClick, tag = "button") =>
  el(tag, { type: "button", onClick }, words);
