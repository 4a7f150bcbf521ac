/** @import { Check } from "../types.js" */
import { el } from "../dom.js";
import { capitalised, day, number } from "../words.js";

const NEVER = "No curve shows these. They need an electrician's tests.";

/** @param {Check[]} checks */
export function checksCard(checks) {
  const answered = (/** @type {Check["answer"]} */ answer) =>
    checks.filter((check) => check.answer === answer);
  const wrong = group("degraded", "Wrong", answered("failed").map(failedLine));
  const well = group("healthy", "Well", answered("passed").map(passedLine));
  const unseen = group("unknown", "Cannot be seen", [
    ...byReason(answered("blind")).map(blindLine),
    el(
      "li",
      {},
      "The inverter itself, the insulation against earth, and arcs",
      el("p.quiet", {}, NEVER),
    ),
  ]);
  return (
    checks.length &&
    el(
      ".card.checks",
      {},
      el("h2", {}, "What was checked"),
      el(".halves", {}, el("", {}, wrong, well), el("", {}, unseen)),
    )
  );
}

/**
 * @param {string} tone
 * @param {string} title
 * @param {import("../dom.js").Child[]} lines
 */
const group = (tone, title, lines) =>
  lines.length && el(`section.${tone}`, {}, el("h3", {}, title), el("ul", {}, lines));

/** @param {Check} check */
const failedLine = (check) => el("li", {}, check.title, el("p.quiet", {}, sentence(check.detail)));

/** @param {Check} check */
function passedLine(check) {
  const least = check.smallest_loss_percent;
  const facts = [least !== null && `none; ${number(least, 1)}% would show`, day(check.date)];
  return el(
    "li",
    {},
    el(".row", {}, check.title, el("span.quiet", {}, facts.filter(Boolean).join(" · "))),
    check.detail && el("p.quiet", {}, advice(check)),
  );
}

/** @param {Check[]} alike */
const blindLine = (alike) =>
  el("li", {}, alike.map((check) => check.title).join("; "), el("p.quiet", {}, advice(alike[0])));

/** @param {Check[]} checks */
function byReason(checks) {
  const reasons = [...new Set(checks.map((check) => check.detail))];
  return reasons.map((reason) => checks.filter((check) => check.detail === reason));
}

/** @param {string} text */
const sentence = (text) => `${capitalised(text)}.`;

/** @param {Check} check */
const advice = (check) => [sentence(check.detail), check.help].filter(Boolean).join(" ");
