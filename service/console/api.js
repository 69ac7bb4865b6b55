// Calls to the public API.

import { make } from "./dom.js";
import { askForKey, currentKey } from "./key.js";

// Relative, so that it holds under a proxy's path prefix.
const ROOT = new URL("../v1/", import.meta.url);
// A job of many accounts is large, so a page that polls rests several times as long as each answer took.
const REST_PER_WORK = 5;

export const jobPath = (id) => `jobs/${encodeURIComponent(id)}`;

/** The response, if it is a success. Otherwise it throws the API's own words, with `status` and `faults`. */
export async function call(path, { query = {}, headers = {}, ...options } = {}) {
  const url = new URL(path, ROOT);
  url.search = new URLSearchParams(Object.entries(query).filter(([, value]) => value));
  for (;;) {
    const key = currentKey();
    const signed = key ? { ...headers, Authorization: `Bearer ${key}` } : headers;
    const response = await fetch(url, { ...options, headers: signed, cache: "no-store" }).catch(() => {
      throw new Error("The service cannot be reached.");
    });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    if (response.status !== 401 || !problem.code) {
      const detail = problem.detail ?? `The service answered ${response.status} ${response.statusText}.`;
      throw Object.assign(new Error(detail), { status: response.status, faults: problem.errors });
    }
    // Unless one was entered while this call was under way.
    if (key === currentKey() || !currentKey()) await askForKey(problem.detail);
  }
}

export async function json(path, options) {
  return (await call(path, options)).json();
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  make("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Calls `step` until it gives true or `signal` aborts. It rests between calls, and while the tab is hidden. */
export async function poll(step, milliseconds, signal) {
  while (!signal.aborted) {
    const started = performance.now();
    if (await step()) return;
    const rest = Math.min(REST_PER_WORK * (performance.now() - started), 10 * milliseconds);
    await new Promise((wake) => setTimeout(wake, Math.max(milliseconds, rest)));
    if (document.hidden) await new Promise((wake) => addEventListener("visibilitychange", wake, { once: true }));
  }
}
