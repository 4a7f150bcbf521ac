/** @import { VNode } from "preact" */
import { h } from "./vendor/preact.module.js";

/** @typedef {VNode<any> | string | false | 0 | null | undefined} Child Left out where falsy. */

/**
 * Describes an element. Preact changes the page only where the description has changed, so focus
 * and selected text stay. A name from a file or a device is always text, and never markup.
 * @param {string} tag with its classes, such as "p.quiet"; a div where it has no name
 * @param {object} properties
 * @param {(Child | Child[])[]} children
 * @returns {VNode<any>}
 */
export function el(tag, properties, ...children) {
  const [name, ...classes] = tag.split(".");
  const kept = children.map((child) => (Array.isArray(child) ? child.map(orNull) : orNull(child)));
  return h(name || "div", { class: classes.join(" ") || undefined, ...properties }, ...kept);
}

/** @param {Child} child */
const orNull = (child) => child || null;

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {Event} event */
export const inputOf = (event) => /** @type {HTMLInputElement} */ (event.currentTarget);

/** Has the page drawn again from its state. */
export const redraw = () => void dispatchEvent(new Event("redraw"));

/** Has the page ask the service again now. */
export const refresh = () => void dispatchEvent(new Event("refresh"));
