// Uploading files, and submitting a job on them.

import { json } from "./api.js";
import { byId, callout, counted, facts, fault, fill, make, warnings } from "./dom.js";

const MOST_DATASETS = 100;
const MOST_NAMES = 12;
const [upload, submit] = [byId("upload"), byId("submit")];
// Those uploaded here come first. One that was stored long ago may no longer be on the list's first page.
let uploaded = [];
let listed = [];
let isChosenByHand = false;
submit.elements.dataset.onchange = () => (isChosenByHand = true);

export async function listDatasets() {
  try {
    listed = (await json("datasets", { query: { limit: MOST_DATASETS } })).items;
    offerDatasets();
  } catch (error) {
    fill(byId("verdict"), fault(error));
  }
}

function offerDatasets(added) {
  const stated = new FormData(submit);
  const ticked = [...stated.getAll("attributes"), added?.id];
  const chosen = added && added.kind !== "attributes" ? added.id : stated.get("dataset");
  const all = [...uploaded, ...listed].filter((each, at, list) => list.findIndex(({ id }) => id === each.id) === at);
  const label = (each) => `${each.name ?? each.id}: ${summary(each)}`;
  const option = (each) => make("option", { value: each.id, selected: each.id === chosen }, label(each));
  const box = ({ id }) => make("input", { type: "checkbox", name: "attributes", value: id, checked: ticked.includes(id) });
  const tables = all.filter((each) => each.kind === "attributes");
  fill(
    submit.elements.dataset,
    all.filter((each) => !tables.includes(each)).map(option),
    make("option", { value: "", selected: isChosenByHand && chosen === "" }, "As the request names it"),
  );
  fill(byId("tables").lastChild, tables.map((each) => make("label", {}, box(each), make("bdi", {}, label(each)))));
  byId("tables").hidden = tables.length === 0;
}

function summary({ kind, assets, start, end }) {
  return `${kind} of ${counted(assets.length, "asset")}${start ? `, ${start} to ${end}` : ""}`;
}

function reading(dataset, name) {
  const { assets, columns, frequency, read_as } = dataset;
  const names = assets.slice(0, MOST_NAMES).join(", ") + (assets.length > MOST_NAMES ? ", and more" : "");
  const headings = columns && Object.entries(columns).map(([heading, held]) => `${heading} (${held})`).join(", ");
  const spelt = ([name, value]) => [name, JSON.stringify(value)];
  return [
    callout(
      "success",
      make("b", {}, make("bdi", {}, name), ` was read as ${summary(dataset)}`),
      facts([["assets", names], ["columns", headings], ["frequency", frequency], ...Object.entries(read_as).map(spelt)]),
    ),
    warnings(dataset.warnings),
  ];
}

/** The text is sent as it was typed: parsing and writing it again would hide a repeated field, or change a number. */
function requestBody(stated) {
  const text = stated.get("request").trim() || "{}";
  let request;
  try {
    request = JSON.parse(text);
  } catch (error) {
    throw new Error(`The request is not valid JSON: ${error.message}`);
  }
  if (!text.startsWith("{")) throw new Error("The request must be a JSON object.");
  const chosen = {
    dataset: stated.get("dataset"),
    attributes: stated.getAll("attributes"),
    reference: stated.get("reference"),
  };
  const fields = [];
  for (const [name, value] of Object.entries(chosen).filter(([, value]) => value.length)) {
    if (name in request) throw new Error(`Give ${name} once: in the request, or in the form above it.`);
    fields.push(`"${name}": ${JSON.stringify(value)}`);
  }
  if (!chosen.dataset && !("dataset" in request)) throw new Error("Upload prices, or choose a dataset.");
  return `{${[...fields, ...(Object.keys(request).length ? [text.slice(1, -1)] : [])].join(", ")}}`;
}

/** Runs `action` when the form is sent, one at a time, and shows what it gives or throws. */
function handle(form, busyText, action) {
  const [outcome, buttons] = [form.querySelector(".outcome"), form.querySelectorAll("button")];
  form.onsubmit = async (event) => {
    event.preventDefault();
    for (const button of buttons) button.disabled = true;
    fill(outcome, make("p", { className: "note" }, busyText));
    fill(outcome, await action(new FormData(form), event.submitter?.value).catch(fault));
    for (const button of buttons) button.disabled = false;
  };
}

handle(upload, "Reading.", async (stated) => {
  const files = stated.getAll("files");
  const body = new FormData();
  for (const file of files) body.append("files", file);
  stated.delete("files");
  const name = files[0].name.slice(0, 200);
  const dataset = await json("datasets", { method: "POST", body, query: { name, ...Object.fromEntries(stated) } });
  uploaded = [dataset, ...uploaded];
  offerDatasets(dataset);
  // An override that suited this file could misread the next.
  upload.reset();
  return reading(dataset, files.length > 1 ? "The upload" : name);
});

handle(submit, "Checking.", async (stated, button) => {
  const options = { method: "POST", headers: { "Content-Type": "application/json" }, body: requestBody(stated) };
  if (button === "check") {
    await json("jobs/validate", options);
    return callout("success", "The service would accept this job.");
  }
  location.hash = (await json("jobs", options)).id;
});
