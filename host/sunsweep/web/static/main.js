/** @import { Monitor, Page, Problem, Viewer } from "./types.js" */
import { path } from "./address.js";
import { api, openReport, statusOf } from "./api.js";
import { byId, el } from "./dom.js";
import { filePage } from "./file.js";
import { loginPage } from "./login.js";
import { overviewPage } from "./overview.js";
import { setupPage } from "./setup/page.js";
import { stringPage } from "./string/page.js";
import { render } from "./vendor/preact.module.js";

const REFRESH_MS = 3000;
const MOST_PROBLEMS = 5;
/** @type {Monitor} */
let monitor = { blind: false, problems: [] };
/** @type {Viewer | null} */
let viewer = null;
let [shownPath, page] = [path(), pageAt(path())];
let [status, loaded, turn, timer] = [200, false, 0, 0];
const login = loginPage();

/**
 * @param {string} address
 * @returns {Page}
 */
function pageAt(address) {
  const id = address.match(/^\/string\/([\w-]+)$/)?.[1];
  document.title = "sunsweep";
  if (id) return stringPage(id);
  return address === "/setup" ? setupPage() : address === "/file" ? filePage() : overviewPage();
}

async function load() {
  const mine = ++turn;
  clearTimeout(timer);
  if (shownPath !== path())
    [shownPath, page, loaded, status] = [path(), pageAt(path()), false, 200];
  try {
    if (!document.hidden || !loaded) {
      [viewer, monitor] = await Promise.all([api("session"), api("monitor")]);
      // This page stands in for a report whose link was followed without a session.
      if (/\/(report|worklist)$/.test(location.pathname)) return openWanted();
      const keep = await page.load();
      if (mine !== turn) return;
      keep();
      [status, loaded] = [200, true];
    }
  } catch (error) {
    if (mine !== turn) return;
    status = statusOf(error);
    if (!status) console.warn(error);
  }
  draw();
  timer = setTimeout(load, REFRESH_MS);
}

const openWanted = () => location.replace(location.pathname + location.search);

function draw() {
  const offline = status === 0 || status >= 500;
  const connection = byId("connection");
  let words = offline ? "Offline: showing the last known state, trying again" : "Live";
  if (monitor.blind && status) words = "Not live: the monitor has a problem";
  if (status === 401) words = "Not signed in";
  if (connection.textContent !== words) connection.textContent = words;
  connection.classList.toggle("offline", words !== "Live");
  byId("page").classList.toggle("offline-page", offline);
  byId("problems").hidden = !monitor.problems.length;
  render(monitor.problems.slice(0, MOST_PROBLEMS).map(problemCard), byId("problems"));
  render(status !== 401 && viewer && links(viewer), byId("links"));
  render(el("", { key: shownPath }, content(offline)), byId("page"));
}

/** @param {boolean} offline */
function content(offline) {
  if (status === 401 || (offline && login.isOpen())) return login.view();
  login.close();
  if (status === 404) return nothing("There is no such string");
  if (loaded && viewer) return page.view(viewer, monitor);
  return status === 200 || offline ? null : nothing("This page cannot be shown");
}

/** @param {string} title */
const nothing = (title) => el("", {}, el("h1", {}, title), el("a", { href: "#/" }, "All strings"));

/** @param {Viewer} rights */
const links = (rights) => [
  rights.may_change && el("a", { href: "#/file" }, "Check a file"),
  rights.may_set_up && el("a", { href: "#/setup" }, "Set up"),
];

/** @param {Problem} problem */
function problemCard({ blinds, message }) {
  const title = blinds && el("h2", {}, "The monitor cannot see everything");
  return el(`.card.problem.${blinds ? "degraded" : "unknown"}`, {}, title, el("p", {}, message));
}

byId("page").replaceChildren();
addEventListener("hashchange", load);
addEventListener("refresh", load);
addEventListener("redraw", draw);
addEventListener("click", openReport);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
load();
