"""A request with its data, and that request read into arrays with an entry for each column of the dataset."""

from typing import NamedTuple

import numpy as np

from optimiser import Dataset

RATIOS = ("max_sharpe", "max_return_to_risk", "max_information_ratio", "max_diversification")
LINEAR = ("cvar", "mad", "worst_loss", "cdar", "max_drawdown")
DEFAULT_CONFIDENCE = 0.95


class Case(NamedTuple):
    """The arrays are per period and cover every column, in the universe or not. Moments have no `returns`."""

    dataset: Dataset
    request: dict
    assets: list[str]
    mean: np.ndarray
    covariance: np.ndarray
    returns: np.ndarray | None
    periods: float
    witness: dict | None = None  # the weights that the limits were drawn around


class Band(NamedTuple):
    """low <= values'w <= high"""

    path: str
    values: np.ndarray
    low: float
    high: float


class Count(NamedTuple):
    """At most `most` of the members are held."""

    path: str
    members: np.ndarray
    most: int


class Cap(NamedTuple):
    """The risk that `measure` describes is at most `most`, per period."""

    path: str
    measure: dict
    most: float


class Terms:
    def __init__(self, case, request=None):
        self.case, self.request = case, case.request if request is None else request
        self.limits = self.request.get("constraints", {})
        self._read_objective()
        self._read_book()
        self._read_sizes()
        self._read_trading_rules()
        self._read_sums()
        self._read_caps()
        self._read_concentration()

    def column(self, name):
        table = self.request["attributes"]
        return dict(zip(table["assets"], table["columns"][name], strict=True))

    def by_asset(self, field, default):
        if isinstance(field, str):
            field = self.column(field)
        given = [field.get(asset) if isinstance(field, dict) else field for asset in self.case.assets]
        numbers = np.array(given, float)
        return np.where(np.isnan(numbers), default, numbers)

    def among(self, names):
        return np.array([asset in names for asset in self.case.assets])

    def members_by_label(self, column):
        labels = self.column(column)
        return {
            label: self.among([asset for asset in labels if labels[asset] == label])
            for label in sorted(set(labels.values()) - {None})
        }

    def _read_objective(self):
        case, benchmark = self.case, self.request.get("benchmark", {})
        self.objective = {"name": "max_sharpe", "risk": "variance"} | self.request.get("objective", {})
        self.name = self.objective["name"]
        self.rate = self.hurdle = self.objective.get("risk_free_rate", 0) / case.periods
        self.series_name = benchmark.get("series", self.objective.get("benchmark"))
        self.series = self.benchmark = None
        if self.series_name:
            self.series = case.returns[:, case.assets.index(self.series_name)]
        elif "weights" in benchmark:
            weights = self.by_asset(benchmark["weights"], 0)
            self.benchmark = weights / weights.sum()
        if self.name == "max_information_ratio":
            self.objective["risk"] = "tracking_variance"
            self.hurdle = self.series.mean() if self.series_name else case.mean @ self.benchmark

    def _read_book(self):
        book = self.request.get("portfolio", {})
        self.current = self.by_asset(book.get("weights"), 0)
        self.book_value = book.get("value", 1.0)
        self.buy_rate = self.by_asset(book.get("cost_rate"), 0)
        self.sell_rate = self.by_asset(book.get("sell_cost_rate"), self.buy_rate)
        self.borrow_rate = self.by_asset(book.get("borrow_rate"), 0) / self.case.periods
        self.fee = book.get("fixed_fee", 0) / self.book_value
        self.impact, self.impact_power = self.by_asset(book.get("impact"), 0), book.get("impact_power", 1.5)
        self.holding_periods = book.get("holding_years", 1) * self.case.periods

    def _read_sizes(self):
        limits, assets = self.limits, self.case.assets
        own = [limits | limits.get("bounds", {}).get(asset, {}) for asset in assets]
        self.least = np.array([each.get("min_weight", 0) for each in own])
        self.most = np.array([each.get("max_weight", np.inf) for each in own])
        self.may_be_long = np.array([each.get("side") != "short" for each in own])
        self.may_be_short = np.array(
            [limits.get("allow_short", False) and each.get("side") != "long" for each in own]
        )
        self.in_universe = self.among(self.request.get("universe", assets))
        self.excluded = self.among([*limits.get("excluded", ()), self.series_name])
        self.required = self.among(limits.get("required", ()))
        self.most_active = self.by_asset(limits.get("max_active_weight"), np.inf)
        self.active_centre = np.zeros(len(assets)) if self.benchmark is None else self.benchmark

    def _read_trading_rules(self):
        limits = self.limits
        self.no_buy = self.among([*limits.get("frozen", ()), *limits.get("no_buy", ())])
        self.no_sell = self.among([*limits.get("frozen", ()), *limits.get("no_sell", ())])
        self.may_stay = (self.no_buy | self.no_sell) & (self.current != 0)
        self.most_trade = np.minimum(
            self.by_asset(limits.get("max_trade"), np.inf),
            self.by_asset(limits.get("max_trade_value"), np.inf) / self.book_value,
        )
        self.least_trade = np.maximum(
            self.by_asset(limits.get("min_trade"), 0),
            self.by_asset(limits.get("min_trade_value"), 0) / self.book_value,
        )

    def _read_sums(self):
        limits, everything = self.limits, self.among(self.case.assets)
        low = limits.get("min_invested", min(1, limits.get("max_invested", 1)))
        high = limits.get("max_invested", max(1, low))
        self.bands = [Band("invested", everything * 1.0, low, high)]
        self.counts = (
            [Count("max_assets", everything, limits["max_assets"])] if "max_assets" in limits else []
        )
        for number, group in enumerate(limits.get("groups", ())):
            self._add_group(f"groups.{number}", self.among(group["assets"]), group)
        for number, rule in enumerate(limits.get("group_by", ())):
            for label, members in self.members_by_label(rule["column"]).items():
                self._add_group(f"group_by.{number}.{label}", members, rule)
        for number, rule in enumerate(limits.get("exposures", ())):
            if "factor" in rule:
                values = self.case.dataset.loadings[:, self.case.dataset.factors.index(rule["factor"])]
            else:
                values = self.by_asset(rule["values"], rule.get("fill", 0))
            self._add_band(f"exposures.{number}", values, rule, "min", "max")

    def _add_group(self, path, members, rule):
        self._add_band(path, members * 1.0, rule, "min_weight", "max_weight")
        if "max_assets" in rule:
            self.counts.append(Count(f"{path}.max_assets", members, rule["max_assets"]))

    def _add_band(self, path, values, rule, low, high):
        centre = values @ self.benchmark if rule.get("active") else 0
        self.bands.append(
            Band(path, values, centre + rule.get(low, -np.inf), centre + rule.get(high, np.inf))
        )

    def _read_caps(self):
        self.caps = [
            Cap(f"risk_limits.{number}", rule, rule["max"])
            for number, rule in enumerate(self.limits.get("risk_limits", ()))
        ]
        for field, risk in (("max_volatility", "variance"), ("max_tracking_error", "tracking_variance")):
            if field in self.limits:
                self.caps.append(Cap(field, {"risk": risk}, self.limits[field] ** 2 / self.case.periods))

    def _read_concentration(self):
        """`issuers` has a row for each sum of weights that is compared with the threshold."""
        self.concentration = self.limits.get("concentration")
        self.issuers = np.eye(len(self.case.assets))
        if not self.concentration:
            self.issuers = self.issuers[:0]
        elif "column" in self.concentration:
            self.issuers = np.array(list(self.members_by_label(self.concentration["column"]).values()), float)
