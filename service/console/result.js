// The gist of a result, and the ways to take it away. The report has the rest.

import { call, jobPath, save } from "./api.js";
import { counted, exact, fault, fill, inPlaces, make, percent, price, table, warnings } from "./dom.js";

const MOST_ROWS = 50;

export function resultView(job, result) {
  const refusal = make("div", { role: "alert" });

  function download(label, csvTable) {
    async function onclick() {
      try {
        const query = csvTable && { format: "csv", table: csvTable };
        const response = await call(`${jobPath(job.id)}/result`, { query });
        save(await response.blob(), csvTable ? `${job.id}-${csvTable}.csv` : `${job.id}.json`);
        fill(refusal);
      } catch (error) {
        fill(refusal, fault(error));
      }
    }
    return make("button", { type: "button", onclick }, label);
  }
  const hasOrders = Boolean(result.trades || result.blocks?.length);
  const tables = [hasOrders && "orders", ...(result.blocks ? ["blocks", "allocations", "accounts"] : []), "weights"];
  return [
    make(
      "div",
      { className: "row" },
      make("a", { className: "button primary", href: `ui/report#${job.id}` }, "Open report"),
      tables.filter(Boolean).map((name) => download(`${name[0].toUpperCase()}${name.slice(1)} CSV`, name)),
      download("JSON"),
    ),
    refusal,
    // Before the orders, since a CSV has no room for them.
    warnings(result.warnings),
    result.weights && portfolio(result, job.request),
    result.blocks && accounts(result),
  ];
}

function figures(pairs) {
  const known = pairs.filter(([, value]) => value != null);
  const figure = ([label, value]) => make("div", {}, make("b", {}, value), make("small", {}, label));
  return make("div", { className: "figures" }, known.map(figure));
}

function firstRows(title, headings, rows, texts) {
  const note = `The first ${MOST_ROWS} of ${counted(rows.length, "row")}. The CSV has them all.`;
  return (
    rows.length > 0 && [
      make("h3", {}, title),
      table(headings, rows.slice(0, MOST_ROWS), texts),
      rows.length > MOST_ROWS && make("p", { className: "note" }, note),
    ]
  );
}

/** The gap is rounded up, so that it claims no more than was proven. */
function certainty({ optimal, gap }) {
  if (optimal) return ["With proof", "Optimal"];
  return ["Gap to the best possible, at most", gap === null ? "Unknown" : percent(Math.ceil(1e4 * gap) / 1e4)];
}

function portfolio(result, { kind, estimation }) {
  const { weights, annualised, active, objective, trades, before, limits = [] } = result;
  const orders = (trades?.orders ?? []).map((each) => [
    each.side,
    each.asset,
    exact(each.quantity),
    price(each.price),
    inPlaces(each.value),
  ]);
  // Maps, since an asset may be named like a property of every object.
  const [earlier, risks] = [before?.weights ?? {}, result.risk_contributions].map((each) => new Map(Object.entries(each)));
  const holdings = Object.entries(weights)
    .sort(([, one], [, other]) => Math.abs(other) - Math.abs(one))
    .map(([asset, weight]) => [asset, ...[earlier.get(asset) ?? 0, weight, risks.get(asset)].map(percent)]);
  const isHistorical =
    result.inputs.observations !== null &&
    estimation.expected_returns === null &&
    estimation.mean === "historical" &&
    estimation.views.length === 0;
  return [
    figures([
      [isHistorical ? "Return per year, a mean of the past" : "Expected return per year", percent(annualised.expected_return)],
      ["Volatility per year", percent(annualised.volatility)],
      active ? ["Tracking error", percent(active.tracking_error)] : ["Sharpe ratio", inPlaces(annualised.sharpe)],
      kind === "evaluate"
        ? ["Limits breached", limits.filter((limit) => limit.breached).length]
        : certainty(objective),
    ]),
    firstRows("Orders", ["Side", "Asset", "Quantity", "Price", "Value"], orders, 2),
    before
      ? firstRows("Weights", ["Asset", "Before", "Weight", "Share of risk"], holdings, 1)
      : firstRows("Weights", ["Asset", "Weight", "Share of risk"], holdings.map((row) => row.toSpliced(1, 1)), 1),
  ];
}

function accounts({ accounts, blocks }) {
  const failed = accounts.filter((account) => account.error).map((account) => [account.id, account.error.detail]);
  const sizes = blocks.map((block) => Object.keys(block.allocations).length);
  const rows = blocks.map((each, at) => [each.side, each.asset, exact(each.quantity), inPlaces(each.value), sizes[at]]);
  return [
    figures([
      ["Accounts that succeeded", exact(accounts.length - failed.length)],
      ["Accounts that failed", exact(failed.length)],
      ["Orders", exact(sizes.reduce((total, size) => total + size, 0))],
      ["Blocks", exact(blocks.length)],
    ]),
    firstRows("Accounts that failed", ["Account", "Cause"], failed, 2),
    firstRows("Blocks", ["Side", "Asset", "Quantity", "Value", "Accounts"], rows, 2),
  ];
}
