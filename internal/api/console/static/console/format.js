// Writes numbers and commands for people.

const whole = new Intl.NumberFormat("en");
const precise = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const compact = new Intl.NumberFormat("en", /** @type {Intl.NumberFormatOptions} */ ({ notation: "compact", maximumSignificantDigits: 3 }));

/** @param {number} n @param {string} noun */
export function count(n, noun) {
  return `${whole.format(n)} ${noun}${n === 1 ? "" : "s"}`;
}

/** @param {number} x */
export function short(x) {
  const size = Math.abs(x);
  if (size >= 1e15 || (size < 1e-4 && size > 0)) {
    return x.toExponential(2);
  }
  return size >= 1e4 ? compact.format(x) : precise.format(x);
}

/** @param {number} metres */
export function length(metres) {
  return metres < 1000 ? `${short(metres)} m` : `${whole.format(Number((metres / 1000).toPrecision(3)))} km`;
}

/**
 * Drops the digits of x that are finer than a step, so that what a pointer picked reads well in a command.
 * @param {number} x @param {number} step
 */
export function round(x, step) {
  const place = Math.floor(Math.log10(step));
  return place < 0 ? Number(x.toFixed(Math.min(-place, 100))) : Math.round(x / 10 ** place) * 10 ** place;
}

/** @param {number} x @param {number} low @param {number} high */
export function clamp(x, low, high) {
  return Math.min(Math.max(x, low), high);
}

/**
 * Returns the shell command that posts a body. It names the token's variable and never holds the token.
 * @param {string} url @param {object} body @param {boolean} withToken
 */
export function curl(url, body, withToken) {
  const quote = (/** @type {string} */ text) => `'${text.replace(/'/g, "'\\''")}'`;
  const words = [`curl ${/^[\w:/.-]+$/.test(url) ? url : quote(url)}`, `-d ${quote(JSON.stringify(body))}`];
  if (withToken) {
    words.splice(1, 0, '-H "Authorization: Bearer $ORTHANT_TOKEN"');
  }
  return words.join(" \\\n  ");
}
