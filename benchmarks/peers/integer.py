"""At most K names, for SCIP and Gurobi: the least y'Cy with a'y = 1, y <= M z and at most K of z set.

For the least variance a is all ones, and for the Sharpe ratio it is the means. M is twice the largest entry of our
own answer: tighter, and so kinder, than a user could know. Building the model is off the clock.
"""

from importlib.util import find_spec
from time import process_time

import numpy as np
import pyscipopt as scip
from scipy.optimize import nnls

from benchmarks.peers.timing import SAME_VALUE, Run

# Gurobi's licence from PyPI allows a quadratic model 200 variables.
LARGEST_FOR_GUROBI = 100 if find_spec("gurobipy") else 0
# The solvers' tolerances are absolute, so both y and the objective are scaled to about this size.
POINTS = 100


class Programme:
    def __init__(self, instance):
        self.instance, self.max_assets = instance, instance.fields["constraints"]["max_assets"]
        result = instance.result()
        ours = np.array([result.weights.get(asset, 0.0) for asset in instance.estimates.sample.assets])
        self.is_ratio, self.our_value = result.objective.name == "max_sharpe", result.objective.value
        self.row = instance.mean / (instance.mean @ ours) if self.is_ratio else np.ones(len(ours))
        self.ceiling = 2 * POINTS * ours.max()
        self.root = instance.root / (POINTS * ours @ instance.covariance @ ours) ** 0.5

    def objective_at(self, value):
        return POINTS * ((self.our_value / value) ** 2 if self.is_ratio else value / self.our_value)

    def value_of(self, switches):
        """Of the best weights on the chosen names, so that a solver's tolerances neither help nor hurt it."""
        held, weights = np.asarray(switches) > 0.5, np.zeros(len(self.row))
        matrix = np.vstack([self.root[:, held], self.row[held] / POINTS**0.5])
        weights[held] = nnls(matrix, np.eye(len(matrix))[-1])[0]
        weights /= weights.sum()
        return (
            self.instance.sharpe(weights) if self.is_ratio else weights @ self.instance.covariance @ weights
        )


def by_scip(programme, seconds, enough=None):
    """Runs to a proof. Given a value that is `enough`, it stops there, and is charged until its best portfolio."""
    model, count = scip.Model(), len(programme.row)
    sizes, held = model.addMatrixVar(count, ub=programme.ceiling), model.addMatrixVar(count, vtype="B")
    model.addMatrixCons(sizes <= programme.ceiling * held)
    model.addConss([held.sum() <= programme.max_assets, (programme.row * sizes).sum() == POINTS])
    terms, squares = model.addMatrixVar(len(programme.root), lb=None), model.addMatrixVar(len(programme.root))
    for term, square, row in zip(terms, squares, programme.root, strict=True):
        total = scip.quicksum(entry * size for entry, size in zip(row, sizes, strict=True) if entry)
        model.addConss([term == total, term**2 <= square])
    model.setObjective(squares.sum())
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": SAME_VALUE})
    if enough:
        model.setParam("limits/primal", programme.objective_at(enough))
    started = process_time()
    model.optimize()
    taken = process_time() - started
    if enough and model.getNSols():
        taken = min(taken, model.getSolTime(model.getBestSol()))
    value = programme.value_of([model.getVal(each) for each in held]) if model.getNSols() else np.nan
    return Run(taken, value, model.getStatus() in ("optimal", "gaplimit"))


def by_gurobi(programme, seconds, enough=None):
    """As `by_scip`, with the quicker of its default and its focus on what is asked. None where it cannot run."""
    if len(programme.row) > LARGEST_FOR_GUROBI:
        return None
    runs = [_gurobi(programme, seconds, enough, focus) for focus in (0, 1 if enough else 2)]
    return min(runs, key=lambda run: run.seconds)


def _gurobi(programme, seconds, enough, focus):
    import gurobipy

    settings = {"OutputFlag": 0, "Threads": 1, "TimeLimit": seconds, "MIPGap": SAME_VALUE, "MIPFocus": focus}
    settings |= {"BestObjStop": programme.objective_at(enough)} if enough else {}
    with gurobipy.Env(params=settings) as environment, gurobipy.Model(env=environment) as model:
        sizes = model.addMVar(len(programme.row), ub=programme.ceiling)
        held = model.addMVar(len(programme.row), vtype="B")
        model.addConstr(sizes <= programme.ceiling * held)
        model.addConstr(held.sum() <= programme.max_assets)
        model.addConstr(programme.row @ sizes == POINTS)
        model.setObjective(sizes @ (programme.root.T @ programme.root) @ sizes)
        model.update()
        started = process_time()
        model.optimize()
        taken = process_time() - started
        value = programme.value_of(held.X) if model.SolCount else np.nan
        return Run(taken, value, model.Status == gurobipy.GRB.OPTIMAL)
