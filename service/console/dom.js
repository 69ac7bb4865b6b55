// Building the page. Every string becomes a text node, and nothing here or elsewhere parses markup.

// Control characters, and those that would reverse the text after them.
const UNSEEN = /[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

export const byId = (id) => document.getElementById(id);

function visible(text) {
  return text.replace(UNSEEN, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** Replaces an element's children. Lists are flattened, and what is false or absent is left out. */
export function fill(element, ...children) {
  const present = children.flat(Infinity).filter((child) => child !== false && child != null);
  element.replaceChildren(...present.map((child) => (child instanceof Node ? child : visible(String(child)))));
  return element;
}

export function make(tag, properties, ...children) {
  return fill(Object.assign(document.createElement(tag), properties), children);
}

/** The first `texts` columns hold names, and the rest figures. */
export function table(headings, rows, texts = 1) {
  const cells = (tag, values) =>
    values.map((value, place) => make(tag, { className: place < texts ? "text" : "" }, make("bdi", {}, value)));
  const head = make("thead", {}, make("tr", {}, cells("th", headings)));
  const body = make("tbody", {}, rows.map((row) => make("tr", {}, cells("td", row))));
  return make("div", { className: "table" }, make("table", {}, head, body));
}

export function facts(pairs) {
  const known = pairs.filter(([, value]) => value != null);
  return make("dl", {}, known.map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
}

export function callout(kind, ...children) {
  return make("div", { className: `callout ${kind}` }, children);
}

export function warnings(notices) {
  const items = notices.map((each) => make("li", {}, each.message, " ", make("small", {}, each.code)));
  return items.length > 0 && callout("warning", make("b", {}, counted(items.length, "warning")), make("ul", {}, items));
}

/** Of any error, and of each bad field if the API listed them. */
export function fault(error) {
  const items = (error.faults ?? []).map((each) => {
    const place = each.field ?? each.parameter;
    return make("li", {}, place && [make("code", {}, place), ": "], each.detail);
  });
  return callout("fault", items.length ? make("ul", {}, items) : error.message);
}

export function badge(status) {
  return make("span", { className: `badge ${status}` }, status);
}

export function number(value, options = { maximumSignificantDigits: 6 }) {
  return value == null ? null : value.toLocaleString("en-GB", { signDisplay: "negative", ...options });
}

export const inPlaces = (value) => number(value, { minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const exact = (value) => number(value, { maximumSignificantDigits: 17 });
export const price = (value) => (/\.\d{3}/.test(exact(value)) ? exact(value) : inPlaces(value));
export const percent = (fraction) => (fraction == null ? null : `${inPlaces(100 * fraction)}%`);
export const counted = (count, noun) => `${exact(count)} ${noun}${count === 1 ? "" : "s"}`;
export const moment = (time) =>
  time && new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "medium" });
