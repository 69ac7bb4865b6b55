"""A module for each kind of limit, with the `FIELDS` of `constraints` that it reads and its `forms(context)`."""

from optimiser.problem.constraints import gross, groups, names, return_floor, sizes, turnover, volatility

# Diagnosis offers to change them in this order: targets first, then the shape of the book.
KINDS = (
    return_floor,
    volatility,
    turnover,
    gross,
    names,
    sizes,
    groups,
)
