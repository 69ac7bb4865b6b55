"""Checks of a factor model that was estimated elsewhere."""

import numpy as np

from optimiser.arrays import Matrix
from optimiser.data.moment_checks import LARGEST_MOMENT, check_moments
from optimiser.errors import JobError
from optimiser.spec.result import Notice


def check_factor_model(
    assets: tuple[str, ...], factors: tuple[str, ...], parts: dict[str, np.ndarray]
) -> tuple[Matrix, list[Notice]]:
    """`parts` have the right shapes. Returns the factors' covariance as `check_moments` does."""
    for name in sorted(parts.keys() - {"factor_covariance"}):
        for place in np.argwhere(~(np.abs(parts[name]) <= LARGEST_MOMENT))[:1]:
            detail = (
                f"{name} has {parts[name][tuple(place)]:g} for {assets[place[0]]}, and no figure may be larger "
                f"than {LARGEST_MOMENT:g}."
            )
            raise JobError("invalid_data", detail, f"dataset.{name}")
    for column in np.flatnonzero(parts["specific_variance"] < 0)[:1]:
        variance = parts["specific_variance"][column]
        detail = f"specific_variance is {variance:g} for {assets[column]}, and cannot be negative."
        raise JobError("invalid_data", detail, "dataset.specific_variance")
    try:
        covariance, notices = check_moments(factors, np.zeros(len(factors)), parts["factor_covariance"])
    except JobError as error:
        raise JobError(error.code, _of_factors(error.detail), "dataset.factor_covariance") from None
    return covariance, [
        notice.model_copy(update={"message": _of_factors(notice.message)}) for notice in notices
    ]


def _of_factors(message: str) -> str:
    return message.replace("The covariance", "factor_covariance").replace(
        "the assets before", "the factors before"
    )
