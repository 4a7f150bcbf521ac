import { logIn, statusOf } from "./api.js";
import { el, inputOf, redraw, refresh } from "./dom.js";

const HINT = "It stands in the site file, under [web] or under your site.";

/** The form that asks for the token. It stays while the service is down. */
export function loginPage() {
  let [token, note, isOpen] = ["", HINT, false];

  /** @param {SubmitEvent} event */
  async function onSubmit(event) {
    event.preventDefault();
    try {
      await logIn(token);
      [token, note] = ["", HINT];
      refresh();
    } catch (error) {
      const wrong = statusOf(error) === 401;
      note = wrong ? "That is not the token." : "The service does not answer. Try again.";
      redraw();
    }
  }

  function view() {
    isOpen = true;
    const field = el("input", {
      type: "password",
      placeholder: "Token",
      "aria-label": "Token",
      autocomplete: "current-password",
      value: token,
      onInput: (/** @type {Event} */ event) => (token = inputOf(event).value),
    });
    return el(
      "form.card",
      { onSubmit },
      el("h1", {}, "This page needs its token"),
      el("p.quiet", { role: "status" }, note),
      el(".actions", {}, field, el("button.primary", {}, "Open")),
    );
  }

  return { view, isOpen: () => isOpen, close: () => (isOpen = false) };
}
