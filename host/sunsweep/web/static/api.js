const KEY = "X-Sunsweep-Key";
const STORED = `sunsweep ${location.pathname}`;
// A frame on another site gets no cookie, so there the page keeps its session itself.
const framed = self !== top;
let session = framed ? storage((store) => store.getItem(STORED)) : null;

class Refusal extends Error {
  status = 0;
}

/**
 * The HTTP status of a refusal, or 0 where the service did not answer.
 * @param {unknown} error
 */
export const statusOf = (error) => (error instanceof Refusal ? error.status : 0);

/**
 * A browser may forbid a frame any storage. The token is then asked for at each visit.
 * @template T
 * @param {(store: Storage) => T} use
 */
function storage(use) {
  try {
    return use(localStorage);
  } catch {
    return null;
  }
}

/**
 * Why something was not done, in words for the page.
 * @param {unknown} error
 */
export const reasonOf = (error) =>
  error instanceof Refusal ? error.message : "the service does not answer";

/**
 * @param {string} path
 * @param {object | undefined} body a file, or what is to be sent as JSON
 */
async function request(path, method = "GET", body = undefined, key = session) {
  const response = await fetch(path, {
    method,
    headers: { "X-Sunsweep": "1", ...(key && { [KEY]: key }) },
    body: body instanceof Blob ? body : JSON.stringify(body),
    signal: AbortSignal.timeout(path.startsWith("api/") && !body ? 15000 : 600000),
  });
  if (response.ok) return response;
  const { detail } = await response.json();
  const message = typeof detail === "string" ? detail : "the request is not valid";
  throw Object.assign(new Refusal(message), { status: response.status });
}

/**
 * @param {string} path
 * @param {object} [body]
 */
export async function api(path, method = "GET", body = undefined) {
  const response = await request(`api/${path}`, method, body);
  return response.status === 204 ? {} : response.json();
}

/**
 * Shows a report in a new tab, which must be opened before it is made.
 * @param {string} path
 * @param {Blob} [file]
 */
export async function openInTab(path, file) {
  const tab = open();
  tab?.document.body.append("The report is being made…");
  try {
    const response = await request(path, file ? "POST" : "GET", file);
    if (tab) tab.location.href = URL.createObjectURL(await response.blob());
  } catch (error) {
    tab?.document.body.replaceChildren(`No report: ${reasonOf(error)}.`);
  }
}

/** @param {string} token */
export async function logIn(token) {
  const response = await request("api/session", "POST", undefined, encodeURIComponent(token));
  if (!framed) return;
  session = response.headers.get(KEY);
  storage((store) => store.setItem(STORED, session ?? ""));
}

/**
 * A new tab would not have the frame's session.
 * @param {MouseEvent} event
 */
export function openReport(event) {
  const link = event.target instanceof Element && event.target.closest("a.printable");
  if (!(link instanceof HTMLAnchorElement && framed)) return;
  event.preventDefault();
  openInTab(link.href);
}
