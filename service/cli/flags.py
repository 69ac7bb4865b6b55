"""The flags that each set one field of a job's request."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, get_args

from optimiser.spec import ALGORITHMS
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.objective import ObjectiveName, RiskName
from service.cli import flag_values
from service.cli.files import option_of


@dataclass(frozen=True)
class Flag:
    """An option that sets one field of the request. The request's models check the value."""

    name: str
    field: str
    value_type: type
    help: str
    convert: Callable[[Any], object] | None = None
    metavar: str | None = None
    repeats: bool = False  # each use adds an item to the field's list

    @property
    def option(self) -> str:
        return option_of(self.name)


def _choices(names: Iterable[str], default: str) -> str:
    return ", ".join(f"{name} (default)" if name == default else name for name in names) + "."


def _list(name: str, field: str, text: str) -> Flag:
    return Flag(name, field, str, text, flag_values.names, "A,B")


def _by_asset(name: str, field: str, text: str) -> Flag:
    return Flag(name, field, str, text, flag_values.number_or_column, "NUMBER|COLUMN")


def _column(name: str, field: str, text: str) -> Flag:
    return Flag(name, field, str, text, metavar="COLUMN")


def _range(name: str, field: str, convert: Callable[[str], object], text: str) -> Flag:
    return Flag(name, field, str, f"{text} Repeatable.", convert, "COLUMN=MIN:MAX", repeats=True)


FLAGS = (
    Flag(
        "evaluate",
        "kind",
        bool,
        "Report on the book and its breaches, and search for nothing.",
        lambda _: "evaluate",
    ),
    Flag("study", "kind", str, f"Run a study: {', '.join(STUDY_KINDS)}. Give its fields with --set."),
    Flag("study_time_limit", "study_time_limit", float, "Seconds for the whole study. Default: no limit."),
    Flag("objective", "objective.name", str, _choices(get_args(ObjectiveName), "max_sharpe")),
    Flag("risk", "objective.risk", str, _choices(get_args(RiskName), "variance")),
    Flag(
        "confidence",
        "objective.confidence",
        float,
        "For cvar or cdar, the share of periods outside the tail: 0.95.",
    ),
    Flag("benchmark", "objective.benchmark", str, "For tracking_variance, the column to track."),
    Flag("target", "objective.target", float, "For semivariance, a fraction per year. Default: the mean."),
    Flag("risk_free_rate", "objective.risk_free_rate", float, "A fraction per year: 0.02 is 2%."),
    Flag("risk_aversion", "objective.risk_aversion", float, "The price of risk in max_utility."),
    _column(
        "budgets", "objective.budgets", "For risk_parity, each asset's share of the risk. Default: equal."
    ),
    Flag("max_assets", "constraints.max_assets", int, "The most assets held."),
    Flag("min_assets", "constraints.min_assets", int, "The fewest assets held. Needs --min-weight."),
    _list("required", "constraints.required", "Assets to hold, separated by commas. Needs --min-weight."),
    Flag("min_weight", "constraints.min_weight", float, "Least size of a held position: 0.05 is 5%."),
    Flag("max_weight", "constraints.max_weight", float, "Greatest size of a position: 0.25 is 25%."),
    Flag("min_return", "constraints.min_return", float, "Least expected return, as a fraction per year."),
    Flag(
        "max_volatility", "constraints.max_volatility", float, "Greatest volatility, as a fraction per year."
    ),
    Flag("allow_short", "constraints.allow_short", bool, "Let weights be negative."),
    Flag("max_gross", "constraints.max_gross", float, "Greatest sum of absolute weights: 1.6 for 130/30."),
    Flag("min_invested", "constraints.min_invested", float, "Least sum of the weights. The rest is cash."),
    Flag(
        "max_invested",
        "constraints.max_invested",
        float,
        "Greatest sum of the weights: 0 for dollar neutral.",
    ),
    Flag(
        "cash_buffer",
        "constraints.max_invested",
        float,
        "Cash to keep: 0.02 is --max-invested 0.98.",
        flag_values.rest_of_one,
    ),
    _list("excluded", "constraints.excluded", "Assets that may not be held."),
    _range("group_by", "constraints.group_by", flag_values.grouping, "The weight of each group in a column."),
    _range("exposure", "constraints.exposures", flag_values.exposure, "The weighted sum of a column."),
    _by_asset("benchmark_weights", "benchmark.weights", "The benchmark's weights."),
    Flag("normalise_benchmark", "benchmark.normalise", bool, "Scale them to 1, as market values need."),
    _column(
        "benchmark_series", "benchmark.series", "A column of the prices, as the benchmark of any objective."
    ),
    Flag("max_tracking_error", "constraints.max_tracking_error", float, "A fraction per year: 0.02 is 2%."),
    _by_asset(
        "max_active_weight", "constraints.max_active_weight", "Greatest difference from a benchmark weight."
    ),
    _range(
        "active_group_by",
        "constraints.group_by",
        partial(flag_values.grouping, active=True),
        "As --group-by, less the benchmark's.",
    ),
    _range(
        "active_exposure",
        "constraints.exposures",
        partial(flag_values.exposure, active=True),
        "As --exposure, less the benchmark's.",
    ),
    _column("holdings", "portfolio.holdings", "The quantities held now, to get orders."),
    Flag("cash", "portfolio.cash", float, "The money held now, to get orders."),
    _column("prices", "portfolio.prices", "The prices to trade at. Default: the last in the window."),
    _by_asset("lot_size", "portfolio.lot_size", "Units in a lot; 1 by default."),
    _column("weights", "portfolio.weights", "The fractions held now, in place of --holdings and --cash."),
    Flag("value", "portfolio.value", float, "With --weights, the book's worth in money after any flow."),
    Flag("flow", "portfolio.flow", float, "Money paid in, or taken out if negative."),
    _by_asset("cost_rate", "portfolio.cost_rate", "The cost of a trade, as a fraction of its value."),
    _by_asset("sell_cost_rate", "portfolio.sell_cost_rate", "The same for sales, if it differs."),
    Flag("fixed_fee", "portfolio.fixed_fee", float, "Money for each asset traded."),
    _by_asset(
        "impact", "portfolio.impact", "A trade costs this times its change of weight to the power 1.5."
    ),
    _by_asset("borrow_rate", "portfolio.borrow_rate", "The cost of a short, as a fraction per year."),
    _list("frozen", "constraints.frozen", "Assets that may not be traded."),
    _list("no_buy", "constraints.no_buy", "Assets whose weight may not rise."),
    _list("no_sell", "constraints.no_sell", "Assets whose weight may not fall."),
    Flag("max_turnover", "constraints.max_turnover", float, "The most that half the weight traded may be."),
    Flag("max_trades", "constraints.max_trades", int, "The most assets traded."),
    _by_asset("max_trade", "constraints.max_trade", "Greatest change of a weight."),
    _by_asset("max_trade_value", "constraints.max_trade_value", "The same in money."),
    _by_asset("min_trade", "constraints.min_trade", "Least change of a weight, short of a full exit."),
    _by_asset("min_trade_value", "constraints.min_trade_value", "The same in money."),
    Flag(
        "relax",
        "relax",
        str,
        "Limits that may give way, the least important first: max_turnover,exposures.0.",
        flag_values.limit_paths,
        "A,B",
    ),
    _list("universe", "universe", "The assets to choose from, separated by commas."),
    Flag("start", "window.start", str, "First date to use, as YYYY-MM-DD."),
    Flag("end", "window.end", str, "Last date to use, as YYYY-MM-DD."),
    _column("expected_returns", "estimation.expected_returns", "Your forecasts, as fractions per year."),
    Flag("frequency", "estimation.frequency", str, "native (default), weekly, monthly."),
    Flag("returns", "estimation.returns", str, "simple (default), log."),
    Flag(
        "covariance",
        "estimation.covariance",
        str,
        "auto (default), sample, constant_correlation, ledoit_wolf, ewma, pca, factors.",
    ),
    Flag("factors", "estimation.factors", int, "For pca, the number of components. Default: from the data."),
    Flag(
        "factor_returns",
        "estimation.factor_returns",
        str,
        "For factors, a file of their returns.",
        flag_values.returns_in,
        "FILE",
    ),
    Flag("mean", "estimation.mean", str, "historical (default), zero, bayes_stein, equilibrium."),
    Flag("valuation", "estimation.valuation", str, "rebalanced (default), buy_and_hold."),
    Flag(
        "missing", "estimation.missing", str, "For gaps: drop_assets (default), drop_dates, error, available."
    ),
    Flag("periods_per_year", "estimation.periods_per_year", float, "Default: 252, 52 or 12, from the dates."),
    Flag("algorithm", "algorithm.name", str, _choices(ALGORITHMS, "memetic")),
    Flag("effort", "algorithm.effort", float, "How long to search without improvement, as a multiple."),
    Flag("prove", "algorithm.prove", bool, "Go on until the gap closes or the time limit passes."),
    Flag("seed", "algorithm.seed", int, "The same request and seed give the same weights."),
    Flag("time_limit", "algorithm.time_limit", float, "Seconds of search at most; 30 by default."),
    Flag("generations", "algorithm.generations", int, "The most generations."),
    Flag("population", "algorithm.population", int, "Portfolios in each generation."),
    Flag("reference", "reference", str, "Your own label for the job."),
)
