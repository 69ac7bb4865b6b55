"""Print the papers' results beside ours, as they stand in docs/papers."""

import argparse
import pkgutil
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks import papers
from optimiser.warmup import warm_up

PAPERS = [module.name for module in pkgutil.iter_modules(papers.__path__) if module.name != "__main__"]

parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
parser.add_argument("papers", nargs="*", help=f"any of {', '.join(PAPERS)}; all by default")
chosen = parser.parse_args().papers or PAPERS
if unknown := set(chosen) - set(PAPERS):
    parser.error(f"no such paper: {', '.join(unknown)}")
warm_up(print)
with threadpool_limits(1):
    for name in chosen:
        import_module(f"benchmarks.papers.{name}").report()
