import { el } from "./dom.js";
import { day, number } from "./words.js";

export function checksCard(checks) {
  const answered = (answer) => checks.filter((check) => check.answer === answer);
  const wrong = group("degraded", "Wrong", answered("failed").map(failedLine));
  const well = group("healthy", "Well", answered("passed").map(passedLine));
  const unseen = group("unknown", "Cannot be seen", byReason(answered("blind")).map(blindLine));
  return (
    checks.length &&
    el(
      ".card.checks",
      {},
      el("h2", {}, "What was checked"),
      el(".halves", {}, el("", {}, well), el("", {}, wrong, unseen)),
    )
  );
}

const group = (tone, title, lines) =>
  lines.length && el(`section.${tone}`, {}, el("h3", {}, title), el("ul", {}, lines));

const failedLine = (check) => el("li", {}, check.title, el("p.quiet", {}, `${sentence(check.detail)}`));

function passedLine(check) {
  const least = check.smallest_loss_percent;
  const facts = [least !== null && `sees ${number(least, 1)}%`, day(check.date)];
  return el(
    "li",
    {},
    el(".row", {}, check.title, el("span.quiet", {}, facts.filter(Boolean).join(" · "))),
    check.detail && el("p.quiet", {}, advice(check)),
  );
}

const blindLine = (alike) =>
  el("li", {}, alike.map((check) => check.title).join("; "), el("p.quiet", {}, advice(alike[0])));

function byReason(checks) {
  const reasons = [...new Set(checks.map((check) => check.detail))];
  return reasons.map((reason) => checks.filter((check) => check.detail === reason));
}

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
const advice = (check) => [sentence(check.detail), check.help].filter(Boolean).join(" ");
