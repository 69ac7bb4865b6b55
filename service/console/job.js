// One job: its progress while it runs, and how it ended.

import { call, jobPath, json, poll } from "./api.js";
import { convergence } from "./convergence.js";
import { badge, byId, callout, exact, facts, fault, fill, make, moment, number } from "./dom.js";
import { refreshJobs } from "./job_list.js";
import { resultView } from "./result.js";

export function showJob(id, signal) {
  const path = jobPath(id);
  const [heading, trouble, state, outcome, chart, details] = Array.from({ length: 6 }, () => make("div", {}));
  const cancel = make("button", { type: "button", hidden: true }, "Cancel job");
  const refusal = make("div", { role: "alert" });
  fill(byId("job"), heading, trouble, state, cancel, refusal, outcome, chart, details);

  cancel.onclick = async () => {
    cancel.disabled = true;
    try {
      await call(`${path}/cancel`, { method: "POST" });
      fill(refusal);
    } catch (error) {
      fill(refusal, fault(error));
      cancel.disabled = false;
    }
  };

  /** Gives whether there is no more to wait for. */
  async function step() {
    try {
      const job = await json(path);
      const hasEnded = job.finished_at !== null;
      const hasHistory = job.progress.members_total === null && job.status !== "queued";
      const history = hasHistory ? await json(`${path}/history`) : { generations: [] };
      fill(heading, make("h2", {}, make("bdi", {}, job.request.reference ?? "Job"), " ", badge(job.status)));
      fill(state, !hasEnded && progress(job));
      fill(chart, convergence(history.generations));
      fill(details, description(job));
      cancel.hidden = hasEnded;
      if (job.error) fill(outcome, failure(job.error));
      if (job.status === "succeeded") fill(outcome, resultView(job, await json(`${path}/result`)));
      fill(trouble);
      if (hasEnded) refreshJobs();
      return hasEnded;
    } catch (error) {
      fill(trouble, fault(error));
      return error.status < 500;
    }
  }
  poll(step, 400, signal);
}

function progress({ status, progress: { fraction, generation, best, members_done, members_total } }) {
  let text = `Generation ${exact(generation)}${best === null ? "" : `, best value ${number(best)}`}`;
  if (members_total !== null) text = `${exact(members_done)} of ${exact(members_total)} members have ended`;
  if (status === "queued") text = "Waiting for a worker";
  return [make("progress", { value: fraction, ariaLabel: "Progress" }), make("p", { className: "note" }, text)];
}

function failure({ code, detail, field, conflicts, remedies }) {
  const change = ([path, value]) => (value === null ? `remove ${path}` : `set ${path} to ${exact(value)}`);
  const list = (title, items) =>
    items.length > 0 && [make("p", {}, title), make("ul", {}, items.map((item) => make("li", {}, item)))];
  return callout(
    "fault",
    make("p", {}, detail, " ", make("small", {}, code, field && ` at ${field}`)),
    list("These limits cannot all hold:", conflicts.map((paths) => paths.join(", "))),
    list("Any one of these gives a portfolio:", remedies.map((each) => Object.entries(each).map(change).join(" and "))),
  );
}

function description(job) {
  return [
    make("h3", {}, "Details"),
    facts([
      ["Id", job.id],
      ["Kind", job.request.kind],
      ["Dataset", job.request.dataset],
      ["Key", job.key_id],
      ["Accepted", moment(job.created_at)],
      ["Ended", moment(job.finished_at)],
      ["Attempts", job.attempts > 1 ? job.attempts : null],
    ]),
  ];
}
