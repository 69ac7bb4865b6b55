"""A module for each kind of limit, with the `FIELDS` of `constraints` that it reads and its `forms(context)`."""

from optimiser.problem.constraints import (
    active_weight,
    concentration,
    excluded,
    exposures,
    gross,
    groups,
    invested,
    names,
    return_floor,
    risk_limits,
    sizes,
    tracking_error,
    trade_count,
    trade_sides,
    trade_sizes,
    turnover,
    volatility,
)

# Diagnosis offers to change them in this order: targets first, then the shape of the book.
KINDS = (
    return_floor,
    volatility,
    tracking_error,
    risk_limits,
    turnover,
    trade_count,
    trade_sizes,
    gross,
    names,
    sizes,
    active_weight,
    concentration,
    groups,
    exposures,
    invested,
    trade_sides,
    excluded,
)
