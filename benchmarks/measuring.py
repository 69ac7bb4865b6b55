"""What the benchmarks share."""

from optimiser import solve


def runs(dataset, fields, algorithm, seeds):
    """One result for each of the first `seeds` seeds."""
    return [solve(dataset, fields | {"algorithm": algorithm | {"seed": seed}}) for seed in range(seeds)]


def print_table(title, header, rows):
    """A Markdown table under a heading, with every column but the first aligned right."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
