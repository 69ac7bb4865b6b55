"""Market data as it was understood: checked, in date order and immutable."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import TypeAdapter, ValidationError

from optimiser.arrays import Matrix, Vector
from optimiser.data import storage
from optimiser.data.calendar import infer_frequency
from optimiser.data.covariance import Covariance, Factored
from optimiser.data.estimates import Dates
from optimiser.data.factor_checks import check_factor_model
from optimiser.data.moment_checks import check_moments
from optimiser.data.series_checks import check_series
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.spec.base import Name
from optimiser.spec.dataset import AttributesJson, DatasetJson, FactorModelJson, MomentsJson, SeriesJson
from optimiser.spec.result import Notice

SeriesKind = Literal["prices", "returns"]
FileKind = Literal["prices", "returns", "attributes"]
DatasetKind = Literal["prices", "returns", "moments", "factor_model", "attributes"]
Cell = float | str | None

_ARRAYS = (
    "dates",
    "values",
    "dividends",
    "mean",
    "covariance",
    "loadings",
    "factor_covariance",
    "specific_variance",
)
_FORMS: dict[str, type[DatasetJson]] = {
    "moments": MomentsJson,
    "factor_model": FactorModelJson,
    "attributes": AttributesJson,
}
_LONGEST_PATH = 100
_NAMES = TypeAdapter(tuple[Name, ...])


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Prices or returns of N assets on T dates, their moments or factor model, or their attributes. It is read-only.

    Make one with `read_dataset` or `Dataset.from_json`, which check the data; the constructor does not.
    """

    kind: DatasetKind
    assets: tuple[str, ...]
    dates: Dates | None = None  # (T,) days, rising
    values: Matrix | None = None  # (T, N); NaN is a gap
    dividends: Matrix | None = None  # (T, N) with no gaps; None if there are none
    mean: Vector | None = None  # (N,)
    covariance: Matrix | None = None  # (N, N), exactly symmetric and positive semidefinite
    periods_per_year: float | None = None  # as given with moments; otherwise each job finds it from its dates
    read_as: dict[str, Any] = field(default_factory=dict)  # the choices made in reading it
    warnings: tuple[Notice, ...] = ()
    columns: Mapping[str, tuple[Cell, ...]] | None = None  # attributes: N numbers or N texts; None is a gap
    factors: tuple[str, ...] | None = None  # the F of a factor model
    loadings: Matrix | None = None  # (N, F)
    factor_covariance: Matrix | None = None
    specific_variance: Vector | None = None

    def __post_init__(self) -> None:
        for array in self._arrays().values():
            array.flags.writeable = False

    def __repr__(self) -> str:
        span = "" if self.dates is None else f", {self.start} to {self.end}"
        return f"<Dataset: {self.kind} of {counted(len(self.assets), 'asset')}{span}>"

    @cached_property
    def id(self) -> str:
        """A hash of the content as understood, whatever form it came in."""
        arrays = self._arrays()
        layout = {name: array.shape for name, array in arrays.items()}
        digest = hashlib.sha256(json.dumps([self.kind, self.assets, self.periods_per_year, layout]).encode())
        if self.columns is not None or self.factors is not None:
            digest.update(json.dumps(self.factors or self.columns).encode())
        for array in arrays.values():
            digest.update(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).view(np.uint8).data)
        return f"ds_{digest.hexdigest()[:32]}"

    @property
    def start(self) -> date | None:
        return None if self.dates is None else self.dates[0].item()

    @property
    def end(self) -> date | None:
        return None if self.dates is None else self.dates[-1].item()

    @cached_property
    def frequency(self) -> str | None:
        """daily, weekly, monthly, quarterly, half_yearly or yearly; None for moments and irregular dates."""
        if self.dates is None or self.values is None:
            return None
        frequency = infer_frequency(self.dates[~np.isnan(self.values).all(axis=1)])
        return frequency.name if frequency else None

    @property
    def column_types(self) -> dict[str, Literal["numbers", "text"]] | None:
        """What each column of attributes holds. One that is all gaps counts as numbers."""
        if self.columns is None:
            return None
        return {
            name: "text" if str in map(type, cells) else "numbers" for name, cells in self.columns.items()
        }

    @property
    def given_covariance(self) -> Covariance:
        """Of moments or a factor model."""
        if self.covariance is not None:
            return self.covariance
        assert self.factors and self.loadings is not None
        assert self.factor_covariance is not None and self.specific_variance is not None
        return Factored(self.factors, self.loadings, self.factor_covariance, self.specific_variance)

    @property
    def nbytes(self) -> int:
        """Of its arrays."""
        return sum(array.nbytes for array in self._arrays().values())

    @classmethod
    def from_json(cls, document: DatasetJson | Mapping[str, Any]) -> "Dataset":
        """Check dataset JSON. Raises `JobError` with the code `invalid_data`."""
        model = document if isinstance(document, DatasetJson) else _parse(document)
        if isinstance(model, AttributesJson):
            return _attributes_dataset(model)
        if isinstance(model, MomentsJson):
            return _moments_dataset(model)
        if isinstance(model, FactorModelJson):
            return _factor_dataset(model)
        width = len(model.assets)
        values = _table("values", model.values, model.dates, "date", width)
        paid = model.dividends
        dividends = None if paid is None else _table("dividends", paid, model.dates, "date", width)
        return series_dataset(model.kind, model.dates, model.assets, values, dividends, {"format": "json"})

    def to_json(self) -> DatasetJson:
        # The numbers were checked on the way in, so pydantic need not visit each again.
        fields: dict[str, Any] = {name: _with_nulls(array) for name, array in self._arrays().items()}
        fields |= {"kind": self.kind, "assets": list(self.assets)}
        if self.columns is not None:
            fields["columns"] = {name: list(cells) for name, cells in self.columns.items()}
            return AttributesJson.model_construct(**fields)
        if self.dates is None:
            fields["periods_per_year"] = self.periods_per_year
        if self.kind == "moments":
            return MomentsJson.model_construct(**fields)
        if self.factors is not None:
            fields["factors"] = list(self.factors)
            return FactorModelJson.model_construct(**fields)
        return SeriesJson.model_construct(**fields)

    def to_bytes(self) -> bytes:
        """The stored form, which `from_bytes` of this and every later version reads."""
        fields = {name: getattr(self, name) for name in ("kind", "assets", "periods_per_year", "read_as")}
        fields["warnings"] = [notice.model_dump() for notice in self.warnings]
        if self.columns is not None:
            fields["columns"] = self.columns
        if self.factors is not None:
            fields["factors"] = self.factors
        return storage.pack(fields, self._arrays())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        fields, arrays = storage.unpack(bytes(content))
        fields["assets"] = tuple(fields["assets"])
        fields["warnings"] = tuple(Notice(**notice) for notice in fields["warnings"])
        if "columns" in fields:
            fields["columns"] = {name: tuple(cells) for name, cells in fields["columns"].items()}
        if "factors" in fields:
            fields["factors"] = tuple(fields["factors"])
        return cls(**fields, **arrays)

    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: array for name in _ARRAYS if (array := getattr(self, name)) is not None}


def series_dataset(
    kind: SeriesKind,
    dates: Sequence[date] | Dates,
    assets: Sequence[str],
    values: ArrayLike,
    dividends: ArrayLike | None = None,
    read_as: Mapping[str, Any] | None = None,
) -> Dataset:
    """Check and copy a table with a row for each date and a column for each asset."""
    names = _asset_names(assets)
    days, table, paid, notices = check_series(
        kind,
        np.array(dates, "datetime64[D]"),
        names,
        _canonical(values),
        None if dividends is None else _canonical(dividends),
    )
    return Dataset(kind, names, days, table, paid, read_as=dict(read_as or {}), warnings=tuple(notices))


def _moments_dataset(model: MomentsJson) -> Dataset:
    assets = _asset_names(model.assets)
    mean = _by_asset("mean", model.mean, assets)
    given = _table("covariance", model.covariance, assets, "asset", len(assets))
    covariance, notices = check_moments(assets, mean, given)
    return Dataset(
        "moments",
        assets,
        mean=mean,
        covariance=_canonical(covariance),
        periods_per_year=float(model.periods_per_year),
        read_as={"format": "json"},
        warnings=tuple(notices),
    )


def _factor_dataset(model: FactorModelJson) -> Dataset:
    assets, factors = _asset_names(model.assets), tuple(model.factors)
    parts: dict[str, Any] = {
        "loadings": _canonical(_table("loadings", model.loadings, assets, "asset", len(factors), "factor")),
        "factor_covariance": _table(
            "factor_covariance", model.factor_covariance, factors, "factor", len(factors), "factor"
        ),
        "specific_variance": _by_asset("specific_variance", model.specific_variance, assets),
    }
    parts |= {} if model.mean is None else {"mean": _by_asset("mean", model.mean, assets)}
    covariance, notices = check_factor_model(assets, factors, parts)
    parts["factor_covariance"] = _canonical(covariance)
    return Dataset(
        "factor_model",
        assets,
        factors=factors,
        periods_per_year=float(model.periods_per_year),
        read_as={"format": "json"},
        warnings=tuple(notices),
        **parts,
    )


def _by_asset(name: str, values: Sequence[float], assets: tuple[str, ...]) -> Vector:
    if len(values) != len(assets):
        detail = f"{name} has {counted(len(values), 'value')} for {counted(len(assets), 'asset')}."
        raise JobError("invalid_data", detail, f"dataset.{name}")
    return _canonical(values)


def _attributes_dataset(model: AttributesJson) -> Dataset:
    # Adding zero turns -0.0 into 0.0, so that equal numbers hash alike.
    columns = {
        name: tuple(cell if cell is None or isinstance(cell, str) else cell + 0.0 for cell in cells)
        for name, cells in model.columns.items()
    }
    return Dataset("attributes", _asset_names(model.assets), columns=columns, read_as={"format": "json"})


def _parse(document: Mapping[str, Any]) -> DatasetJson:
    kind = document.get("kind") if isinstance(document, Mapping) else None
    form = _FORMS.get(kind, SeriesJson) if isinstance(kind, str) else SeriesJson
    try:
        return form.model_validate(document)
    except ValidationError as error:
        faults = error.errors(include_url=False, include_input=False)
        paths = [".".join(map(str, ("dataset", *fault["loc"])))[:_LONGEST_PATH] for fault in faults]
        causes = (f"{path}: {fault['msg']}" for path, fault in zip(paths, faults, strict=True))
        detail = f"This is not valid dataset JSON. {listing(causes, len(faults))}."
        if faults[0]["type"] == "finite_number" and form in (SeriesJson, AttributesJson):
            detail += " Write a gap as null."
        raise JobError("invalid_data", detail, paths[0]) from None


def _asset_names(assets: Sequence[str]) -> tuple[str, ...]:
    try:
        names = _NAMES.validate_python(assets)
    except ValidationError as error:
        position = int(error.errors()[0]["loc"][0]) + 1
        detail = f"The name of asset number {position} must be text of 1 to 200 characters, without NUL."
        raise JobError("invalid_data", detail, "dataset.assets") from None
    if not names:
        raise JobError("invalid_data", "The dataset has no assets.", "dataset.assets")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        detail = f"Duplicate assets: {listing(repeated, len(repeated))}. Each needs a name of its own."
        raise JobError("invalid_data", detail, "dataset.assets")
    return names


def _table(
    name: str,
    rows: Sequence[Sequence[float | None]],
    labels: Sequence[object],
    noun: str,
    width: int,
    across: str = "asset",
) -> Matrix:
    """Rows as a matrix, if there is one for each label and each is `width` long."""
    if len(rows) != len(labels):
        detail = f"{name} has {counted(len(rows), 'row')} for {counted(len(labels), noun)}."
        raise JobError("invalid_data", detail, f"dataset.{name}")
    for label, row in zip(labels, rows, strict=True):
        if len(row) != width:
            detail = (
                f"The row of {name} for {label} has {counted(len(row), 'value')} "
                f"for {counted(width, across)}."
            )
            raise JobError("invalid_data", detail, f"dataset.{name}")
    return np.array(rows, np.float64).reshape(len(rows), width)


def _canonical(numbers: ArrayLike) -> np.ndarray:
    """A copy with one bit pattern for zero and one for NaN, so that equal numbers hash alike."""
    array = np.array(numbers, np.float64, order="C")
    array += 0.0
    array[np.isnan(array)] = np.nan
    return array


def _with_nulls(array: np.ndarray) -> Any:
    cells = array.astype(object)
    cells[np.isnan(array)] = None
    return cells.tolist()
