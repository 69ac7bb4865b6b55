// The list of jobs, with its filters and pages.

import { json, poll } from "./api.js";
import { badge, byId, fault, fill, make, moment } from "./dom.js";

const PAGE_SIZE = 12;
const filters = byId("filters");
let cursors = []; // of each page after the first, up to the one shown
let nextCursor = null;
let drawn = null;
let watching = new AbortController();

export function refreshJobs() {
  watching.abort();
  watching = new AbortController();
  const { signal } = watching;
  const query = { ...Object.fromEntries(new FormData(filters)), limit: PAGE_SIZE, cursor: cursors.at(-1) };

  async function step() {
    try {
      const page = await json("jobs", { query });
      if (!signal.aborted) draw(page, query.status || query.reference);
    } catch (error) {
      if (!signal.aborted) fill(byId("jobs-fault"), fault(error));
    }
  }
  poll(step, 2000, signal);
}

function draw(page, isFiltered) {
  nextCursor = page.next_cursor;
  byId("newer").hidden = cursors.length === 0;
  byId("older").hidden = nextCursor === null;
  fill(byId("jobs-fault"));
  // Drawing the same list again would take the keyboard's focus away.
  const states = page.items.map((job) => [job.id, job.status, job.progress.fraction]);
  const state = JSON.stringify([states, location.hash, isFiltered]);
  if (state === drawn) return;
  drawn = state;
  const none = make("li", { className: "note" }, isFiltered ? "No job matches." : "There are no jobs yet.");
  fill(byId("job-list"), page.items.length ? page.items.map(row) : none);
}

function row(job) {
  const link = make(
    "a",
    { href: `#${job.id}`, ariaCurrent: String(location.hash === `#${job.id}`) },
    make("bdi", {}, job.request.reference ?? job.id),
    badge(job.status),
    make("small", {}, `${job.request.kind}, ${moment(job.created_at)}`),
    job.status === "running" && make("progress", { value: job.progress.fraction, ariaLabel: "Progress" }),
  );
  return make("li", {}, link);
}

function turnTo(pages) {
  cursors = pages;
  byId("newer").hidden = byId("older").hidden = true;
  refreshJobs();
}

filters.oninput = () => turnTo([]);
filters.onsubmit = (event) => event.preventDefault();
byId("older").onclick = () => turnTo([...cursors, nextCursor]);
byId("newer").onclick = () => turnTo(cursors.slice(0, -1));
