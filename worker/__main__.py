"""`python -m worker`, which `evofolio worker` becomes."""

import argparse
import os

from service.processes import loading_for_good
from service.settings import Settings


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m worker", description="Solve queued jobs.")
    parser.add_argument("--processes", type=int, default=1, help="how many jobs to solve at once")
    processes = parser.parse_args().processes
    if processes < 1:
        parser.error("--processes must be at least 1")

    # Set before numpy loads, so that BLAS never starts the threads that a fork would orphan.
    for library in ("OPENBLAS_NUM", "OMP_NUM", "MKL_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    with loading_for_good():
        from worker.run import run_worker

    raise SystemExit(run_worker(Settings(), processes))


if __name__ == "__main__":
    main()
