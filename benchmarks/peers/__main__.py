"""Print evofolio's times beside its peers', as they stand in docs/performance.md."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.peers import tables
from benchmarks.peers.plot import plot
from optimiser.warmup import warm_up

PARTS = {
    part.__name__: part
    for part in (
        tables.sharpe,
        tables.sharpe_rest,
        tables.proofs,
        tables.convex,
        tables.mandates,
        tables.evaluations,
        plot,
    )
}

parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
chosen = parser.parse_args().parts or PARTS
if unknown := set(chosen) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
warm_up(print)
with threadpool_limits(1):
    for name in chosen:
        PARTS[name]()
