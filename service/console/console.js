// The address decides what the panel shows: a job by its id, or else the form for a new one.

import { byId } from "./dom.js";
import { showJob } from "./job.js";
import { refreshJobs } from "./job_list.js";
import { currentKey, forgetKey } from "./key.js";
import { listDatasets } from "./new_job.js";

let showing = new AbortController();

function route() {
  const id = location.hash.slice(1);
  const isJob = id !== "" && id !== "new";
  showing.abort();
  showing = new AbortController();
  byId("job").hidden = !isJob;
  byId("new").hidden = isJob;
  document.body.classList.toggle("chosen", id !== "");
  if (isJob) showJob(id, showing.signal);
  else listDatasets();
  refreshJobs();
  scrollTo(0, 0);
}

function offerToForget() {
  byId("forget-key").hidden = !currentKey();
}

byId("forget-key").onclick = forgetKey;
addEventListener("keyentered", offerToForget);
addEventListener("hashchange", route);
offerToForget();
route();
