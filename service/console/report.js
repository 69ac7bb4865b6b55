// The page around a report. A plain link to the API could not carry the key.

import { call, jobPath, save } from "./api.js";
import { byId, fault } from "./dom.js";

const id = location.hash.slice(1);
const frame = document.querySelector("iframe");
const policy = globalThis.trustedTypes?.createPolicy("report", { createHTML: (page) => page });

addEventListener("hashchange", () => location.reload());
byId("back").hash = id;
try {
  if (!id) throw new Error("This address names no job.");
  const page = await (await call(`${jobPath(id)}/report`)).text();
  frame.srcdoc = policy ? policy.createHTML(page) : page;
  frame.hidden = byId("print").disabled = byId("save").disabled = false;
  byId("state").hidden = true;
  byId("print").onclick = () => frame.contentWindow.print();
  byId("save").onclick = () => save(new Blob([page], { type: "text/html" }), `${id}.html`);
} catch (error) {
  byId("state").replaceChildren(fault(error));
}
