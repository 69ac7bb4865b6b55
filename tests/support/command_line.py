"""The installed `evofolio` command, for tests that need it as a real process."""

import sys
from pathlib import Path

EVOFOLIO = Path(sys.executable).with_name("evofolio")

# Uncorrelated assets, so that the best Sharpe ratio has weights in proportion to mean / variance: 4 : 3 : 1.
MOMENTS = {
    "kind": "moments",
    "assets": ["A", "B", "C"],
    "mean": [0.04, 0.12, 0.09],
    "covariance": [[0.01, 0, 0], [0, 0.04, 0], [0, 0, 0.09]],
}
BEST_WEIGHTS = {"A": 0.5, "B": 0.375, "C": 0.125}
