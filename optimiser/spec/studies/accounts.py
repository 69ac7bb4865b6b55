"""The request and result of an `accounts` study."""

import json
from collections import Counter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field, model_validator

from optimiser.spec.base import LongList, Name, RequestModel, ResultModel
from optimiser.spec.portfolio import Portfolio
from optimiser.spec.studies.base import MOST_MEMBERS, Member, StudyResult


def _plain(value: object) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise ValueError(f"a {type(value).__name__} has no form in JSON")


def _storable(section: object) -> object:
    """As JSON. NaN is kept as a word, which fails its account: stored as null, it would pass for a field left out."""
    try:
        text = json.dumps(section, default=_plain, ensure_ascii=False).encode()
    except (TypeError, UnicodeEncodeError) as error:
        raise ValueError(f"this cannot be written as JSON in UTF-8: {error}") from None
    return json.loads(text, parse_constant=str)


# Checked only once it has been laid over the job's section, so that a fault in it fails one account and not the job.
_Overrides = Annotated[dict[str, Any] | None, BeforeValidator(_storable)]


class AccountBook(RequestModel):
    """One account. Each field that it gives replaces the job's field of that name, whole."""

    id: Name
    """Its name in the result and in the allocations."""
    portfolio: _Overrides = None
    """Any fields of a job's `portfolio`: usually `holdings` and `cash`."""
    constraints: _Overrides = None
    """Any fields of a job's `constraints`."""


def _ids_differ(books: list[AccountBook]) -> list[AccountBook]:
    if repeated := [name for name, count in Counter(book.id for book in books).items() if count > 1]:
        raise ValueError(f"more than one book has the id {', '.join(repeated[:10])}")
    return books


class Accounts(RequestModel):
    """The books to which the job's mandate is applied."""

    books: Annotated[
        LongList[AccountBook], Field(min_length=1, max_length=MOST_MEMBERS), AfterValidator(_ids_differ)
    ]
    """One for each account."""


class SharedPortfolio(Portfolio):
    """What the books have in common. Whether its fields agree shows only once a book has added its own."""

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        return self


class AccountResult(Member):
    """One account's portfolio, whose `trades` are its orders, or why it has none."""

    id: str
    """As in the request."""


class Block(ResultModel):
    """All the accounts' orders for one asset on one side."""

    asset: str
    """What to trade."""
    side: Literal["buy", "sell"]
    """Purchases and sales of one asset are two blocks, and are never netted."""
    quantity: int | float
    """Units: the sum of the allocations."""
    value: float
    """The sum of the orders' values, in money to the cent."""
    cost: float
    """The sum of the orders' costs, in money to the cent. Each was costed as if it were traded alone."""
    allocations: dict[str, int | float]
    """Units by account, in the request's order."""


class AccountsResult(StudyResult):
    """One mandate applied to many books."""

    kind: Literal["accounts"]
    """The kind of study."""
    accounts: list[AccountResult]
    """In the request's order, those that failed included."""
    blocks: list[Block]
    """Sales, then purchases, each largest first. An account that failed has no part in them."""
