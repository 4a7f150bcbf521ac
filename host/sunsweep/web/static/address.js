// What is chosen on a page stands in its address, so that Back, reload and a link keep it.

export const path = () => location.hash.slice(1).split("?")[0] || "/";

const query = () => new URLSearchParams(location.hash.split("?")[1]);

/** @param {string} name */
export const chosen = (name) => query().get(name) ?? "";

/**
 * @param {Record<string, string | number | null>} changes an empty one is taken out
 * @param {boolean} inPlace without a step for Back, as for each typed letter
 */
export function choose(changes, inPlace = false) {
  const text = queryOf({ ...Object.fromEntries(query()), ...changes });
  location[inPlace ? "replace" : "assign"](`#${path()}${text}`);
}

/** @param {Record<string, string | number | null>} values */
export function queryOf(values) {
  const given = Object.entries(values).filter(([, value]) => value);
  const text = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return text && `?${text}`;
}
