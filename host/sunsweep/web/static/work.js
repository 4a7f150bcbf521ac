/** @import { Work } from "./types.js" */
/** @import { Child } from "./dom.js" */
import { el } from "./dom.js";
import { cost, day, number } from "./words.js";

/** @param {Work} item */
export const toneOf = (item) =>
  item.urgent
    ? "degraded.urgent"
    : ["sensor", "silent"].includes(item.kind)
      ? "unknown"
      : "degraded";

/** @param {Work} item */
export const titleOf = (item) =>
  `${item.urgent ? "Act today: " : ""}${item.title}${item.intermittent ? ", now and then" : ""}`;

/** @param {Work} item */
export function factsOf(item) {
  const loss = item.loss_percent && `${number(item.loss_percent, 1)}% lost`;
  return [item.since && `Since ${day(item.since)}`, loss].filter(Boolean).join(" · ");
}

/**
 * What to do, and what it costs not to.
 * @param {Work} item
 * @param {Child} where
 */
export function workCard(item, where) {
  return el(
    `li.card.work.${toneOf(item)}`,
    { key: item.id ?? item.string },
    el(".row", {}, el("h2", {}, titleOf(item)), el("strong", {}, cost(item))),
    el("p", {}, item.site && `${item.site}, `, where, ". ", item.action),
    el(
      "p.quiet",
      {},
      [factsOf(item), item.bring && `Bring ${item.bring}`].filter(Boolean).join(" · "),
    ),
  );
}
