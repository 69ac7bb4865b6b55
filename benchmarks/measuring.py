"""What the benchmarks share."""

import re
from pathlib import Path

from optimiser import solve


def runs(dataset, fields, algorithm, seeds):
    """One result for each of the first `seeds` seeds."""
    return [solve(dataset, fields | {"algorithm": algorithm | {"seed": seed}}) for seed in range(seeds)]


def print_table(title, header, rows):
    """A Markdown table under a heading, with every column but the first aligned right."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def chosen_parts(parser, parts):
    """The functions among `parts` that the command line names, and its other options."""
    by_name = {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(by_name):
        parser.error(f"no such part: {', '.join(unknown)}")
    return [by_name[name] for name in options.parts or by_name], options


def megabytes(field="VmHWM", process="self"):
    """Resident memory on Linux: the peak, or with `VmRSS` the present. `getrusage` would count a parent's peak."""
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[1]) // 1024
