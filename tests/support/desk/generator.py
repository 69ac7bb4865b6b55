"""Small random mandates, each fixed by its seed.

The limits are drawn around a witness portfolio, so that they can mostly be kept together and often bind.
"""

import numpy as np

from optimiser import Dataset
from optimiser.data.dataset import series_dataset
from tests.support.desk.case import LINEAR, Case, Terms
from tests.support.desk.formulas import net_return, risk

PERIODS = 52
INDEX = "INDEX"
OBJECTIVES = ("max_sharpe", "min_risk", "max_return_to_risk", "max_utility", "max_return")
FAMILIES = ("plain", "linear", "factors")
OVERREACH = 0.07  # the share of limits that are drawn too tight for the witness


def random_desk(seed, trading=False, family="plain"):
    """`trading` adds least trades, a limit on their number, fees, impact and concentration.

    The family `linear` favours the piecewise linear risks, and `factors` has a factor model. Both may diversify.
    """
    return _Draw(
        np.random.default_rng([seed, 3 + FAMILIES.index(family), int(trading)]), trading, family
    ).case


class _Draw:
    def __init__(self, random, trading, family):
        self.family = family
        self.random, self.limits, self.columns = random, {}, {}
        self.short = self.chance(0.3)
        self.request = {"estimation": {"covariance": "sample", "periods_per_year": PERIODS}}
        self.request["constraints"] = self.limits
        self._market(most=5 if self.short else 6)
        self._benchmark()
        self._objective()
        self._witness()
        self.current, self.stays = np.zeros(len(self.names)), np.zeros(len(self.names), bool)
        if self.chance(0.85 if trading else 0.6):
            self._book()
            self._costs()
            self._trade_limits()
            if trading:
                self._tickets()
        self._sizes()
        self._names()
        self._groups()
        self._exposures()
        if trading and self.chance(0.4 if "portfolio" in self.request else 1):
            self._concentration()
        self._risk_and_return_limits()

    def chance(self, probability):
        return bool(self.random.random() < probability)

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def some(self, names, most=None):
        count = self.random.integers(1, min(most or len(names), len(names)) + 1) if len(names) else 0
        return sorted(self.random.permutation(names)[:count].tolist())

    def named(self, mask):
        return [name for name, chosen in zip(self.names, mask, strict=True) if chosen]

    def room(self, scale):
        """How far beyond the witness a limit lies."""
        return float(scale * self.random.uniform(0.02, 1) * (-1 if self.chance(OVERREACH) else 1))

    def above(self, size, scale):
        return round(max(float(size) + self.room(scale), 0.01), 4)

    def column(self, values):
        name = f"column{len(self.columns)}"
        self.columns[name] = list(values)
        self.request["attributes"] = {"kind": "attributes", "assets": self.names, "columns": self.columns}
        return name

    def map_or_column(self, values):
        if self.chance(0.4):
            return self.column(values.tolist())
        return {name: value for name, value in zip(self.names, values.tolist(), strict=True) if value}

    def by_asset(self, values):
        """The greatest of the values, a map of some of them, or a column of them all."""
        values = dict(zip(self.names, map(float, values), strict=True))
        match self.pick("number", "map", "column"):
            case "number":
                return max(values.values())
            case "map":
                return {name: values[name] for name in self.some(self.names)}
        return self.column(values.values())

    def rates(self, most):
        return self.by_asset(self.random.uniform(0, most, len(self.names)).round(5))

    def labels(self, most):
        """A column of text in which every label belongs to an asset that may be bought."""
        labels = np.array([f"L{number}" for number in self.random.integers(most, size=len(self.names))])
        labels[~self.holdable] = self.random.choice(labels[self.holdable], (~self.holdable).sum())
        return self.column(labels.tolist()), np.array([labels == label for label in np.unique(labels)])

    def _market(self, most):
        random = self.random
        count, rows = int(random.integers(3, most + 1)), int(random.integers(30, 61))
        returns = random.normal(0, 0.015, (rows, 2)) @ random.normal(0.5, 0.6, (2, count))
        returns += random.normal(0, random.uniform(0.008, 0.035, count), (rows, count))
        returns += random.normal(-0.003 if self.chance(0.05) else 0.004, 0.003, count) - returns.mean(axis=0)
        assets = [f"S{number}" for number in range(count)]
        is_moments = self.chance(0.15) if self.family == "plain" else self.family == "factors"
        if not is_moments and self.chance(0.4):
            index = returns @ random.dirichlet(np.ones(count)) + random.normal(-0.001, 0.004, rows)
            returns, assets = np.column_stack([returns, index]), [*assets, INDEX]
        mean, covariance = returns.mean(axis=0), np.cov(returns.T)
        if self.family == "factors":
            dataset, covariance = self._factor_model(assets, mean)
        elif is_moments:
            moments = {"assets": assets, "mean": mean.tolist(), "covariance": covariance.tolist()}
            dataset = Dataset.from_json({"kind": "moments", "periods_per_year": PERIODS} | moments)
        else:
            dates = np.datetime64("2020-01-03") + 7 * np.arange(rows)
            dataset = series_dataset("returns", dates, assets, returns)
        self.case = Case(
            dataset, self.request, assets, mean, covariance, None if is_moments else returns, PERIODS
        )
        # `names` leaves out a benchmark series, as no other field may mention it.
        self.has_series = INDEX in assets and self.chance(0.6)
        self.names = assets[:count] if self.has_series else assets
        outside = self.some(assets[:count], 1) if count > 3 and self.chance(0.3) else []
        excluded = self.some(assets[:count], 1) if count > 3 and self.chance(0.2) else []
        if INDEX in self.names:
            self.pick(outside, excluded).append(INDEX)
        excluded = [name for name in excluded if name not in outside]
        if outside or self.chance(0.3):
            self.request["universe"] = [name for name in self.names if name not in outside]
        if excluded:
            self.limits["excluded"] = excluded
        self.outside, self.excluded = np.isin(self.names, outside), np.isin(self.names, excluded)
        self.holdable = ~self.outside & ~self.excluded

    def _factor_model(self, assets, mean):
        """One asset may have no variance of its own."""
        random, factors = self.random, [f"F{number}" for number in range(self.pick(1, 2, 3))]
        loadings, mixing = (
            random.normal(0.5, 0.6, (len(assets), len(factors))),
            random.normal(0, 0.012, (len(factors), 4)),
        )
        specific = random.uniform(0.008, 0.035, len(assets)) ** 2
        specific[random.integers(len(assets))] *= self.chance(0.8)
        parts = {
            "loadings": loadings,
            "factor_covariance": mixing @ mixing.T,
            "specific_variance": specific,
            "mean": mean,
        }
        document = {"kind": "factor_model", "assets": assets, "factors": factors, "periods_per_year": PERIODS}
        dataset = Dataset.from_json(document | {name: part.tolist() for name, part in parts.items()})
        return dataset, loadings @ mixing @ mixing.T @ loadings.T + np.diag(specific)

    def _benchmark(self):
        self.benchmark = None
        if self.has_series:
            self.request["benchmark"] = {"series": INDEX}
        elif self.chance(0.65):
            weights = self.random.dirichlet(np.full(len(self.names), 2.0)) * (np.array(self.names) != INDEX)
            if self.chance(0.3):
                weights[self.random.integers(3)] = 0
            self.benchmark = weights / weights.sum()
            total = self.pick(1, 1, 0.99, 100, 101.5, 0.6, 3.7e9)
            self.request["benchmark"] = {"weights": self.map_or_column(self.benchmark * total)}
            if total in (0.6, 3.7e9):
                self.request["benchmark"]["normalise"] = True

    def _measure(self, may_track):
        risks = ["variance"]
        if self.case.returns is not None:
            risks += ["variance", "semivariance", "cosemivariance", "cvar"]
        if self.family == "linear":
            risks += [*LINEAR[1:]] * 3
        if may_track and "benchmark" in self.request:
            risks += ["tracking_variance"] * 2
        measure = {"risk": self.pick(*risks)}
        if measure["risk"] == "semivariance" and self.chance(0.5):
            measure["target"] = self.pick(0.0, 0.05, -0.2)
        if measure["risk"] in ("cvar", "cdar") and self.chance(0.7):
            measure["confidence"] = self.pick(0.8, 0.9, 0.99)
        return measure

    def _objective(self):
        name = "max_information_ratio" if "benchmark" in self.request and self.chance(0.25) else None
        name = "max_diversification" if self.family != "plain" and self.chance(0.15) else name
        objective = {
            "name": name or self.pick(*OBJECTIVES),
            "risk_free_rate": self.pick(0, 0.02, 0.05, -0.01),
        }
        if not name:
            objective |= self._measure(may_track=objective["name"] in ("min_risk", "max_utility"))
        if objective["name"] == "max_utility":
            objective["risk_aversion"] = self.pick(0, 1, 5, 30, 200) / (
                10 if objective["risk"] in LINEAR else 1
            )
        self.request["objective"] = objective

    def _budget(self):
        """Sets the limits on the sum of the weights, and gives a sum within them."""
        budgets = [({}, 1.0)] * 7 + [
            ({"max_invested": 0.98}, 0.98),
            ({"min_invested": 0.9}, 0.95),
            ({"min_invested": 0.6, "max_invested": 0.95}, 0.8),
            ({"min_invested": 0.7, "max_invested": 0.7}, 0.7),
            ({"min_invested": 0}, 0.7),
            ({"min_invested": 1.2}, 1.2),
            ({"max_invested": 1.3}, 1.1),
        ]
        if self.short:
            budgets += [({"max_invested": 0}, 0.0)] * 4 + [({"min_invested": -0.2, "max_invested": 0.2}, 0.1)]
        limits, total = self.pick(*budgets)
        self.limits |= limits
        return total

    def _spread(self, among, total, short):
        """Weights that sum to `total`, on some of those assets. If it is not positive, one must be short."""
        members = self.random.permutation(np.flatnonzero(among))
        members = members[: max(2, len(members) - self.pick(0, 0, 1, 2))]
        weights = np.zeros(len(self.names))
        if short and len(members) > 1:
            borrowed = self.random.uniform(0.1, 0.5) + max(-total, 0)
            shorts, members = np.split(members, [self.random.integers(1, len(members) // 2 + 1)])
            weights[shorts] = -borrowed * self.random.dirichlet(np.full(len(shorts), 3.0))
        weights[members] = (total - weights.sum()) * self.random.dirichlet(np.full(len(members), 3.0))
        return weights

    def _witness(self):
        total = self._budget()
        if self.short:
            self.limits["allow_short"] = True
        self.witness = self._spread(self.holdable, total, self.short and (total < 0.5 or self.chance(0.7)))

    def _book(self):
        random, witness, count = self.random, self.witness, len(self.names)
        largest = witness.argmax()
        # Holdings that only a trading rule lets the witness keep: outside the universe, or short without leave.
        for asset in np.flatnonzero(self.outside | (self.holdable & (witness == 0))):
            if self.chance(0.5 if self.outside[asset] else 0.1):
                witness[asset] = self.pick(0.3, 0.1, -0.2) * witness[largest]
                witness[largest] -= witness[asset]
                self.stays[asset] = True
        kept = self.stays | (random.random(count) < 0.3)
        kept[largest] = False
        rest = min(witness.sum(), 1) * self.pick(1, 1, 0.8) - witness[kept].sum()
        self.current = np.where(kept, witness, self._spread(~kept, rest, self.short or rest <= 0))
        self.current[np.abs(self.current) < 1e-9] = 0
        self.book = self.request["portfolio"] = {"weights": self.map_or_column(self.current)}
        if self.chance(0.6):
            self.book["value"] = self.pick(5e4, 1e6, 2.5e8)
        self.change = witness - self.current
        allowed = {
            "frozen": self.change == 0,
            "no_buy": self.change <= 0,
            "no_sell": self.change >= 0,
        }
        listed = np.zeros(count, bool)
        for asset in np.flatnonzero(~self.excluded):
            rule = self.pick(*allowed)
            if self.stays[asset] or self.chance(0.3 if allowed[rule][asset] else 0.02):
                self.limits.setdefault(rule, []).append(self.names[asset])
                listed[asset] = True
        self.stays = listed & (self.change == 0) & (self.current != 0)

    def _costs(self):
        for field, probability in (("cost_rate", 0.6), ("sell_cost_rate", 0.3)):
            if self.chance(probability):
                self.book[field] = self.rates(self.pick(0.002, 0.01, 0.04))
        if self.short and self.chance(0.6):
            self.book["borrow_rate"] = self.rates(self.pick(0.02, 0.15))
        if self.chance(0.4):
            self.book["holding_years"] = self.pick(0.25, 2)

    def _trade_limits(self):
        sizes = np.abs(self.change)
        for field, unit in (("max_trade", 1), ("max_trade_value", self.book.get("value"))):
            if unit and self.chance(0.2):
                self.limits[field] = self.by_asset([self.above(size, 0.1) * unit for size in sizes])
        if self.chance(0.3):
            self.limits["max_turnover"] = self.above(sizes.sum() / 2, 0.1)

    def _tickets(self):
        traded, value = self.change != 0, self.book.get("value")
        smallest = np.abs(self.change[traded & (self.witness != 0)]).min(initial=0.3)
        for field, unit in (("min_trade", 1), ("min_trade_value", value)):
            if unit and self.chance(0.35):
                self.limits[field] = max(round(float(smallest - self.room(smallest / 2)), 4), 0.02) * unit
        if self.chance(0.4):
            self.limits["max_trades"] = max(int(traded.sum()) - self.pick(0, 0, 1, 2), 1)
        if value and self.chance(0.6):
            self.book["fixed_fee"] = value * self.pick(0.0002, 0.002, 0.01)
        # From all cash, impact can make a ratio best in the limit of no position, which no portfolio attains.
        if self.current.any() and self.chance(0.45):
            self.book["impact"] = self.rates(self.pick(0.02, 0.2))
            self.book |= self.pick({}, {"impact_power": 1.5}, {"impact_power": 2}, {"impact_power": 2})

    def _sizes(self):
        limits, sizes = self.limits, np.abs(self.witness)
        sized = sizes[(sizes > 0) & ~self.stays]
        smallest, largest = sized.min(initial=0.3), sized.max(initial=0.1)
        if self.chance(0.4):
            limits["min_weight"] = max(round(float(smallest - self.room(smallest / 2)), 4), 0.005)
        # Short positions are always bounded, or a ratio that ignores scale would have no largest portfolio.
        if self.short and self.chance(0.7):
            limits["max_gross"] = self.above(sizes.sum(), 0.4)
            floor = max(limits.get("min_invested", min(1, limits.get("max_invested", 1))), 0)
            limits["max_gross"] = max(limits["max_gross"], floor)
        if self.chance(0.35) or (self.short and "max_gross" not in limits):
            limits["max_weight"] = max(self.above(largest, 0.15), limits.get("min_weight", 0))
        if self.chance(0.35):
            limits["bounds"] = {name: self._bound(name) for name in self.some(self.named(self.holdable), 3)}
        if self.benchmark is not None and self.chance(0.3):
            distances = np.where(self.stays, 0, np.abs(self.witness - self.benchmark))
            limits["max_active_weight"] = self.by_asset([self.above(distance, 0.1) for distance in distances])

    def _bound(self, name):
        asset = self.names.index(name)
        weight = float(self.witness[asset])
        size = abs(weight) * (0.5 if self.stays[asset] else 1) or 0.2
        low, high = min(round(size * 0.8, 4), self.limits.get("max_weight", 9)), self.above(size, 0.1)
        options = [
            {"min_weight": low},
            {"max_weight": max(high, self.limits.get("min_weight", 0))},
            {"min_weight": low, "max_weight": max(low, high)},
            {"min_weight": size, "max_weight": size},
        ]
        if weight == 0 or self.stays[asset]:
            options.append({"max_weight": 0})
        side = {"side": "short" if self.short and (weight < 0 or self.chance(0.15)) else "long"}
        bound = self.pick(*options)
        return self.pick(side, side | bound) if self.chance(0.6 if self.short else 0.1) else bound

    def _names(self):
        limits, held = self.limits, self.witness != 0
        if self.chance(0.3):
            limits["max_assets"] = max(int(held.sum()) - self.pick(0, 0, 0, 1), 1)
        if "min_weight" in limits:
            barred = [
                name for name, bound in limits.get("bounds", {}).items() if bound.get("max_weight") == 0
            ]
            candidates = self.named(held & self.holdable & ~np.isin(self.names, barred))
            most = min(limits.get("max_assets", 9), int(self.holdable.sum()), int(held.sum()))
            if self.chance(0.35) and most > 1:
                limits["min_assets"] = most
            if self.chance(0.35) and candidates:
                limits["required"] = self.some(candidates, min(most, 2))

    def _band(self, values, weights, low, high, scale=0.1):
        """Limits on each row of values times the weights, or times the active weights."""
        active = self.benchmark is not None and self.chance(0.5)
        sums = np.atleast_1d(values @ (weights - self.benchmark if active else weights))
        ends = sorted(
            [round(sums.min().item() - self.room(scale), 4), round(sums.max().item() + self.room(scale), 4)]
        )
        options = [{low: ends[0]}, {high: ends[1]}, {low: ends[0], high: ends[1]}] * 2
        if len(sums) == 1:
            options.append(dict.fromkeys((low, high), round(sums.item(), 14)))
        return self.pick(*options) | ({"active": True} if active else {})

    def _group_rule(self, members):
        rule = self._band(members, self.witness, "min_weight", "max_weight")
        if not self.short and "active" not in rule:
            rule = {field: max(limit, 0) for field, limit in rule.items()}
        most = {"max_assets": max(int(np.max(members @ (self.witness != 0).astype(int))), 1)}
        return self.pick(rule, rule, rule, rule | most, most)

    def _groups(self):
        for number in range(self.pick(0, 0, 0, 1, 2)):
            names = self.some([name for name in self.names if name != INDEX], len(self.names) - 1)
            group = {"name": f"G{number}", "assets": names} | self._group_rule(np.isin(self.names, names))
            self.limits.setdefault("groups", []).append(group)
        if self.chance(0.25):
            column, members = self.labels(3)
            self.limits["group_by"] = [{"column": column} | self._group_rule(members)]

    def _exposures(self):
        for number in range(self.pick(0, 0, 0, 1, 2)):
            scale = self.pick(1, 1, 0.03, 20)
            values = (self.random.normal(0.8, 0.6, len(self.names)) * scale).round(4)
            given, rule = dict(zip(self.names, values.tolist(), strict=True)), {"name": f"E{number}"}
            if self.chance(0.35):
                rule["fill"] = self.pick(0, scale)
                missing = self.some(self.names, 2)
                values[np.isin(self.names, missing)] = rule["fill"]
                given = {name: value for name, value in given.items() if name not in missing}
            rule["values"] = self.column(map(given.get, self.names)) if self.chance(0.6) else given
            if self.family == "factors" and self.chance(0.7):
                rule, values, scale = (
                    {"name": f"E{number}", "factor": "F0"},
                    self.case.dataset.loadings[:, 0],
                    1,
                )
            rule |= self._band(values, self.witness, "min", "max", 0.1 * scale)
            self.limits.setdefault("exposures", []).append(rule)

    def _concentration(self):
        rule, positions = {}, np.abs(self.witness)
        if self.chance(0.5):
            rule["column"], members = self.labels(len(self.names))
            positions = np.abs(members @ self.witness)
        rule["threshold"] = self.above(self.pick(*positions) * self.pick(1, 1, 0.7), 0.05)
        total = self.above(positions[positions > rule["threshold"]].sum(), 0.1)
        self.limits["concentration"] = rule | {"max_total": max(total, rule["threshold"])}

    def _risk_and_return_limits(self):
        limits, terms = self.limits, Terms(self.case)
        witness = {
            name: weight for name, weight in zip(self.names, self.witness.tolist(), strict=True) if weight
        }
        self.case, weights = self.case._replace(witness=witness), terms.by_asset(witness, 0)

        def cap(measure):
            return max(risk(terms, measure, weights), 1e-6) * (1 + self.room(0.3))

        if self.chance(0.25):
            limits["max_volatility"] = (cap({"risk": "variance"}) * PERIODS) ** 0.5
        if "benchmark" in self.request and self.chance(0.35):
            limits["max_tracking_error"] = (cap({"risk": "tracking_variance"}) * PERIODS) ** 0.5
        for _ in range(self.pick(0, 0, 0, 0, 1, 1, 2, 3)):
            measure = self._measure(may_track=True)
            limits.setdefault("risk_limits", []).append(measure | {"max": cap(measure)})
        is_refused = terms.name == "max_diversification" and terms.impact.any()
        if self.chance(0.25) and not is_refused:
            limits["min_return"] = round(net_return(terms, weights) * PERIODS - self.room(0.05), 4)
