/** @import { Tracer } from "../types.js" */
import { choose, path } from "../address.js";
import { api } from "../api.js";
import { el } from "../dom.js";
import { Task, button } from "../forms.js";

const [LOOK_MS, LOOKS] = [1000, 180]; // a tracer may have to rest for two minutes

/**
 * The button that asks for a sweep, waits for it, and then shows its curve.
 * @param {string} id
 */
export function sweepNow(id) {
  const task = new Task();
  const newest = async () => (await api(`strings/${id}/sweeps?limit=1`)).sweeps[0]?.id;

  /** @param {string} tracer */
  async function ask(tracer) {
    const [before, here] = [await newest(), path()];
    await api(`strings/${id}/sweep`, "POST");
    for (let look = 0; look < LOOKS && path() === here; look++) {
      await new Promise((wake) => setTimeout(wake, LOOK_MS));
      const sweep = await newest();
      if (sweep === before || path() !== here) continue;
      choose({ sweep, day: null, before: null });
      document.getElementById("curves")?.scrollIntoView({ block: "nearest", behavior: "smooth" });
      return "Done. Its curve is shown below.";
    }
    /** @type {{tracers: Tracer[]}} */
    const { tracers } = await api("tracers");
    const why = tracers.find((each) => each.tracer === tracer)?.refusals?.find(Boolean);
    return `No sweep has come. ${why ? `The tracer says: ${why}.` : "It needs daylight."}`;
  }

  /** @param {string} tracer */
  function view(tracer) {
    const start = () => task.run("Asked. Waiting for the sweep…", () => ask(tracer));
    return el(".actions", {}, task.view(), button("Sweep now", start, "button.primary"));
  }

  return { view };
}
