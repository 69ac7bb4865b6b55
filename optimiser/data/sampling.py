"""From a dataset to the returns that a job estimates from.

The steps, in order: window, universe, empty dates, frequency, gaps, returns, forecasts, outsiders, benchmark.
"""

from dataclasses import replace

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.benchmark import series_field, with_benchmark_weights, with_series_apart
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.facts import tables_of
from optimiser.data.gaps import close_gaps
from optimiser.data.outsiders import staying, widened_universe, with_outsiders
from optimiser.data.panel import Panel
from optimiser.data.periods import periods_per_year, refuse_upsampling
from optimiser.data.plausibility import WHOLE_DATASET_CODES
from optimiser.data.suspects import suspect_returns
from optimiser.data.universe import columns_of
from optimiser.data.week_dates import aligned_series
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.result import Notice

LARGEST_RETURN = 1e31
LARGEST_GROWTH = 1e100


def select_sample(dataset: Dataset, job: Job) -> Sample:
    """Assets keep the dataset's order, so that the order of `universe` cannot change a result."""
    if dataset.kind == "attributes":
        detail = (
            "The dataset holds attributes, and a job needs prices, returns, moments or a factor model. "
            "Name it in attributes."
        )
        raise JobError("invalid_request", detail, "dataset")
    sample = _given_sample(dataset, job) if dataset.dates is None else _series_sample(dataset, job)
    if isinstance(forecasts := job.estimation.expected_returns, dict):
        sample = _with_forecasts(sample, forecasts, dataset, job)
    if job.benchmark_series is not None:
        sample = with_series_apart(sample, job, is_held=job.benchmark_series in staying(job))
    sample = with_outsiders(sample, job)
    has_weights = job.benchmark is not None and job.benchmark.weights is not None
    return with_benchmark_weights(sample, dataset, job) if has_weights else sample


def _given_sample(dataset: Dataset, job: Job) -> Sample:
    assert dataset.periods_per_year is not None
    estimation = job.estimation
    needs_series = {
        "window": job.window.start is not None or job.window.end is not None,
        "estimation.frequency": estimation.frequency != "native",
        "estimation.returns": estimation.returns != "simple",
        "estimation.covariance": estimation.covariance not in ("auto", "sample"),
        "estimation.valuation": estimation.valuation != "rebalanced",
        series_field(job): job.benchmark_series is not None,
    }
    for field, is_set in needs_series.items():
        if is_set:
            raise needing_series(dataset, field)
    columns = np.sort(
        columns_of(widened_universe(dataset, job) or dataset.assets, dataset.assets, "universe")
    )
    assets = tuple(dataset.assets[column] for column in columns.tolist())
    return Sample(
        assets=assets,
        mean=np.zeros(len(assets)) if dataset.mean is None else dataset.mean[columns],
        without_mean=assets if dataset.mean is None and estimation.mean == "historical" else (),
        returns=None,
        dates=None,
        periods_per_year=estimation.periods_per_year or dataset.periods_per_year,
        dropped=(),
        warnings=dataset.warnings,
    )


def needing_series(dataset: Dataset, field: str) -> JobError:
    content = "moments" if dataset.kind == "moments" else "a factor model"
    detail = f"{field} needs prices or returns by date, and this dataset holds {content}. Leave it out."
    return JobError("invalid_request", detail, field)


def _series_sample(dataset: Dataset, job: Job) -> Sample:
    assert dataset.dates is not None
    estimation = job.estimation
    native = cut_panel(dataset, job).with_dividends_on_priced_dates().without_empty_dates()
    _require_dates(native, dataset, job)
    if estimation.frequency != "native":
        refuse_upsampling(native.dates, estimation.frequency)
    panel = native.resampled(estimation.frequency)
    _require_dates(panel, dataset, job)
    complete, dropped, gap_warnings, keeping_advice = close_gaps(native, panel, job)
    _require_dates(complete, dataset, job)

    # Dates dropped for gaps are still periods of the market's calendar.
    calendar = panel.dates if estimation.missing == "drop_dates" else complete.dates
    history = dataset.dates[dataset.dates <= calendar[-1]]
    periods, calendar_warnings = periods_per_year(
        complete.dates, calendar, history, estimation, panel.is_prices
    )
    calendar_warnings += aligned_series(dataset).warnings(complete.assets)
    returns = complete.simple_returns()
    gaps = np.isnan(returns)
    short = np.flatnonzero(gaps.any(axis=0)).tolist()
    if short and complete.is_prices:
        # What a price did during a halt is known once it is quoted again, and is often the largest move of all.
        returns = complete.carried_forward().simple_returns()
    unknown = np.isnan(returns) if short else gaps
    returns[unknown] = 0.0
    _require_components(returns, job)
    _require_usable(returns, complete, estimation.returns == "log")
    suspects = suspect_returns(complete.assets, complete.dates, returns)
    inherited = [notice for notice in dataset.warnings if notice.code not in WHOLE_DATASET_CODES]
    growth = _growth(returns, complete) if estimation.valuation == "buy_and_hold" else None
    if estimation.returns == "log":
        np.log1p(returns, out=returns)
    for column in short:
        returns[unknown[:, column], column] = returns[~unknown[:, column], column].mean()
    return Sample(
        assets=complete.assets,
        mean=returns.mean(axis=0),
        returns=returns,
        dates=complete.dates.copy(),
        periods_per_year=periods,
        dropped=dropped,
        warnings=(*gap_warnings, *inherited, *calendar_warnings, *suspects),
        growth=growth,
        gaps={complete.assets[column]: gaps[:, column].copy() for column in short},
        halts={
            complete.assets[column]: halted
            for column in short
            if (halted := gaps[:, column] & ~unknown[:, column]).any()
        },
        keeping_advice=keeping_advice,
    )


def _growth(returns: Matrix, panel: Panel) -> Matrix:
    """Compounding total returns reinvests each dividend in the asset that paid it."""
    growth = np.ones((len(returns) + 1, returns.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        np.cumprod(1 + returns, axis=0, out=growth[1:])
    usable = (growth > 1 / LARGEST_GROWTH) & (growth < LARGEST_GROWTH)
    if not usable.all():
        row, column = np.argwhere(~usable)[0]
        detail = (
            f"Held from the first date, {panel.assets[column]} is worth {growth[row, column]:.3g} times its cost "
            f"on {panel.dates[row - len(growth)]}, which buy_and_hold cannot value. Leave it out of the universe."
        )
        raise JobError("invalid_data", detail, "estimation.valuation")
    return growth


def cut_panel(dataset: Dataset, job: Job) -> Panel:
    panel = aligned_series(dataset).panel.within(job.window)
    tracked = [] if job.benchmark_series is None else [job.benchmark_series]
    benchmark = columns_of(tracked, dataset.assets, series_field(job))
    if (universe := widened_universe(dataset, job, panel)) is None:
        return panel
    return panel.with_assets(np.union1d(columns_of(universe, dataset.assets, "universe"), benchmark))


def _require_dates(panel: Panel, dataset: Dataset, job: Job) -> None:
    count, least = len(panel.dates), panel.least_dates
    if count >= least:
        return
    start, end, frequency = job.window.start, job.window.end, job.estimation.frequency
    subject = "The window" if start or end else "The dataset"
    at_frequency = "" if frequency == "native" else f" for {frequency} returns"
    state = (
        f"is too short{at_frequency}: it has {counted(count, 'usable date')}, and needs at least {least}"
        if count
        else f"is empty: it has no {dataset.kind}{' of the universe' if job.universe else ''}"
    )
    detail = f"{subject} {state}. The dataset runs from {dataset.start} to {dataset.end}."
    raise JobError("invalid_data", detail, "window" if start or end else "dataset")


def _require_components(returns: Matrix, job: Job) -> None:
    if (wanted := job.estimation.factors or 0) > (most := min(len(returns) - 1, returns.shape[1])):
        detail = (
            f"estimation.factors is {wanted}, but {counted(len(returns), 'return')} of "
            f"{counted(returns.shape[1], 'asset')} have at most {counted(most, 'component')}."
        )
        raise JobError("invalid_data", detail, "estimation.factors")


def _require_usable(returns: Matrix, panel: Panel, for_logs: bool) -> None:
    def place(position: np.intp) -> str:
        row, column = np.unravel_index(position, returns.shape)
        return f"The return of {panel.assets[column]} on {panel.dates[row - len(returns)]}"

    if returns.max() > LARGEST_RETURN:
        detail = f"{place(returns.argmax())} is too large to compute with. Are these prices, not returns?"
        raise JobError("invalid_data", detail, "dataset")
    if for_logs and returns.min() <= -1:
        detail = f"{place(returns.argmin())} is -100%, which has no logarithm. Use simple returns."
        raise JobError("invalid_data", detail, "estimation.returns")


def check_forecast_names(dataset: Dataset, job: Job) -> None:
    """A table of attributes may cover more than the dataset does, and its spare rows get a warning instead."""
    rows = {asset for table in tables_of(job) for asset in table.assets}
    names = [asset for asset in job.estimation.expected_returns or () if asset not in rows]
    columns_of(names, dataset.assets, "estimation.expected_returns")


def _with_forecasts(sample: Sample, forecasts: dict[str, float], dataset: Dataset, job: Job) -> Sample:
    check_forecast_names(dataset, job)
    mean = sample.mean.copy()
    without = []
    for column, asset in enumerate(sample.assets):
        if asset in forecasts:
            mean[column] = forecasts[asset] / sample.periods_per_year
        elif asset != job.benchmark_series or job.objective.name == "max_information_ratio":
            without.append(asset)
    if not without or sample.without_mean:
        return replace(sample, mean=mean, without_mean=tuple(without))
    source = "mean from the dataset" if job.estimation.mean == "historical" else f"{job.estimation.mean} mean"
    message = (
        f"estimation.expected_returns has no forecast for {listing(without, len(without))}; "
        f"the {source} was used for each."
    )
    notice = Notice(code="partial_expected_returns", message=message)
    return replace(sample, mean=mean, warnings=(*sample.warnings, notice))
