import { el } from "./dom.js";

const WORDS = {
  String: "A row of modules that are wired one after the other.",
  Sweep: "One measurement of a string's current at each voltage: its I-V curve.",
  "STC power":
    "The power at standard test conditions: full sun of 1000 W/m², and cells at 25 °C. " +
    "Datasheets state it, and it does not change with the weather.",
  Baseline: "What the string gave in its first sunny weeks, or in those after a repair.",
  "Too close to call":
    "The power is so near the warranty's floor that the measurement cannot tell on which side.",
};

/** The page's words, explained. */
export const glossary = () =>
  el(
    "details.card",
    {},
    el("summary", {}, "What the words mean"),
    el(
      "dl",
      {},
      Object.entries(WORDS).flatMap(([word, text]) => [el("dt", {}, word), el("dd", {}, text)]),
    ),
  );
