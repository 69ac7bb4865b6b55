"""Print evofolio's times beside its peers', as they stand in docs/performance.md."""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.measuring import chosen_parts
from benchmarks.peers import tables
from optimiser.warmup import warm_up

PARTS = tables.names, tables.proofs, tables.convex, tables.risks

parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
parts, _ = chosen_parts(parser, PARTS)
warm_up(print, ["memetic"])
with threadpool_limits(1):
    for part in parts:
        part()
