"""The tolerances that must nest. Each stage is stricter than the one that checks it, so none undoes another."""

# Limits, in weights or in units of the largest expected return.
OVERSHOOT = 1e-12  # how far a step may pass a limit, to choose a large pivot among near ties
DUST = 1e-11  # a weight this small is rounding noise, not a holding
ROW_TOLERANCE = 1e-10  # the active-set method's, which lets a row drift by three times as much
OUTSIDE_TOLERANCE = 1e-9  # HiGHS's and Clarabel's
RETURN_TOLERANCE = 1e-9  # the verifier's, on a floor on the return
WEIGHT_TOLERANCE = 1e-8  # the verifier's, on the rest

# Caps on a risk, as a share of the cap. The verifier allows WEIGHT_TOLERANCE.
CAP_TOLERANCE = 2e-9

# The objective, as a share of its value.
SLOPE_TOLERANCE = 1e-10  # of the largest term of the gradient
TRADEOFF_TOLERANCE = 1e-9
BOUND_TOLERANCE = 1e-7  # the most that a solve may fall short, or a value pass its bound, and still be true
PRUNING_GAP = 2e-7  # a node this near the best portfolio is closed
SETTLED_GAP = 5e-7  # a search this near its bound ends
OPTIMAL_GAP = 1e-6  # what `optimal` promises

# Stands in for "no limit" on a short-selling portfolio. An optimum that reaches it has no true maximum.
LEVERAGE_LIMIT = 1000.0
# A ratio means something only where the excess return is positive, so that is one more constraint. It is in
# units of the largest expected return, and well above every tolerance on a row.
LEAST_EXCESS = 1e-7
# A ratio's best portfolio has shrunk to nothing if no weight is further than this from cash, or from the benchmark.
SLIVER = 1e-4
# Of a typical asset's risk.
NO_RISK = 1e-12
