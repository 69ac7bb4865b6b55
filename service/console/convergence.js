// The best and the mean value of a search by generation, as SVG.

import { exact, fill, make, number } from "./dom.js";

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

/** The plot stretches to any width, so its labels are HTML around it. */
export function convergence(generations) {
  const rows = generations.filter((row) => row.best !== null);
  if (rows.length < 2) return null;
  const values = rows.flatMap((row) => [row.best, row.mean ?? row.best]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const [first, last] = [rows[0].generation, rows.at(-1).generation];
  // Differences that are only rounding are not magnified.
  const isFlat = high - low <= 1e-9 * Math.abs(high);

  function line(name) {
    const place = (row) => [(row.generation - first) / (last - first), isFlat ? 0.5 : (high - row[name]) / (high - low)];
    return shape("polyline", { class: name, points: rows.filter((row) => row[name] !== null).map(place).join(" ") });
  }
  const frame = { viewBox: "0 -0.03 1 1.06", preserveAspectRatio: "none", role: "img", "aria-label": "Convergence" };
  const labels = (className, ...texts) => make("div", { className }, texts.map((text) => make("span", {}, text)));
  return [
    make("h3", {}, "Convergence"),
    make(
      "p",
      { className: "note" },
      ["The objective's ", make("b", { className: "best" }, "best"), " value so far, and the population's "],
      [make("b", { className: "mean" }, "mean"), "."],
    ),
    make(
      "figure",
      {},
      labels("values", ...(isFlat ? ["", number(high), ""] : [number(high), number(low)])),
      shape("svg", frame, line("mean"), line("best")),
      labels("generations", exact(first), "Generation", exact(last)),
    ),
  ];
}
