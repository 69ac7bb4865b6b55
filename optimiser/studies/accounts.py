"""One mandate over many books, and their orders gathered into blocks."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any, Literal

from pydantic import ValidationError

from optimiser.data.estimators import preview
from optimiser.data.wording import counted, listing
from optimiser.errors import JobError
from optimiser.preflight.checks import check_optimisation
from optimiser.spec import AccountBook, AccountsResult, Failure, Job, Notice
from optimiser.spec.faults import located_faults
from optimiser.spec.result import Order
from optimiser.spec.studies.accounts import AccountResult, Block
from optimiser.studies.study import Finished, Study

# Submission must be quick, and each of these checks reads the data.
_MOST_CHECKED = 10
_MOST_FAULTS = 3


class AccountsStudy(Study):
    """One stage, with a member for each book that makes a valid job. The other books fail without one."""

    gives_orders = True
    # Each book is the caller's own, so none is spared a check that a single job would get.
    member_model = Job

    @cached_property
    def _books(self) -> list[AccountBook]:
        assert self.job.accounts
        return self.job.accounts.books

    @property
    def size(self) -> int:
        return len(self._books)

    def check(self) -> None:
        """Refuse only what is known to leave no account standing."""
        preview(self.dataset, self.member(portfolio=None))
        first: Failure | None = None
        checked = 0
        for book in self._books:
            if isinstance(outcome := self._job_of(book), Job):
                if (checked := checked + 1) > _MOST_CHECKED:
                    return
                try:
                    check_optimisation(self.dataset, outcome)
                    return
                except JobError as error:
                    outcome = Failure.of(error)
            first = first or outcome
        assert first
        book, (section, _, rest) = self._books[0], (first.field or "").partition(".")
        is_own = section in ("portfolio", "constraints") and rest.split(".")[0] in (
            getattr(book, section) or ()
        )
        detail = f"No account can be run. For account {book.id}: {first.detail}"
        field = f"accounts.books.0.{first.field}" if is_own else first.field
        raise JobError(first.code, detail, field, conflicts=first.conflicts)

    def plan(self, done: Sequence[Finished]) -> list[Job]:
        return [] if done else [job for job in self._jobs if isinstance(job, Job)]

    def combine(self, done: Sequence[Finished]) -> AccountsResult:
        places = [place for place, job in enumerate(self._jobs) if isinstance(job, Job)]
        solved = dict(zip(places, done, strict=True))
        accounts = [
            AccountResult(id=book.id, status="failed", error=job)
            if isinstance(job, Failure)
            else AccountResult(id=book.id, **solved[place].public())
            for place, (book, job) in enumerate(zip(self._books, self._jobs, strict=True))
        ]
        summary = self.summary([(f"account {each.id}", each) for each in accounts], _without_orders(accounts))
        return AccountsResult(**summary, accounts=accounts, blocks=_blocks(accounts))

    @cached_property
    def _jobs(self) -> list[Job | Failure]:
        return [self._job_of(book) for book in self.cancellably(self._books)]

    def _job_of(self, book: AccountBook) -> Job | Failure:
        """The single job that this account stands for, or why there is none."""
        fields: dict[str, Any] = dict(self.asked) | self._as_one_optimisation
        for name, own in (("portfolio", book.portfolio), ("constraints", book.constraints)):
            shared = fields[name]
            if shared is not None or own is not None:
                stated = {key: getattr(shared, key) for key in shared.model_fields_set} if shared else {}
                fields[name] = stated | (own or {})
        removed = [
            f"constraints.{name}." for name, limit in (book.constraints or {}).items() if limit is None
        ]
        fields["relax"] = [path for path in self.job.relax if not f"{path}.".startswith(tuple(removed))]
        try:
            return Job.model_validate(fields)
        except ValidationError as error:
            faults = [(".".join(map(str, path)), text) for path, text in located_faults(error, Job, fields)]
        lines = [f"{path}: {text}" for path, text in faults[:_MOST_FAULTS]]
        lines += ["and more"] * (len(faults) > _MOST_FAULTS)
        return Failure(code="invalid_request", detail="; ".join(lines), field=faults[0][0] or None)


def _without_orders(accounts: Sequence[AccountResult]) -> list[Notice]:
    if not (ids := [each.id for each in accounts if each.portfolio and each.portfolio.trades is None]):
        return []
    message = (
        f"With neither holdings nor cash, {counted(len(ids), 'account')} got weights but no orders, and no part in "
        f"the blocks: {listing(ids, len(ids))}."
    )
    return [Notice(code="accounts_without_orders", message=message)]


def _blocks(accounts: Sequence[AccountResult]) -> list[Block]:
    gathered: dict[tuple[str, Literal["buy", "sell"]], dict[str, Order]] = defaultdict(dict)
    for account in accounts:
        if account.portfolio and account.portfolio.trades:
            for order in account.portfolio.trades.orders:
                gathered[order.asset, order.side][account.id] = order
    blocks = [
        Block(
            asset=asset,
            side=side,
            quantity=_total(order.quantity for order in orders.values()),
            value=_total(order.value for order in orders.values()),
            cost=_total(order.cost for order in orders.values()),
            allocations={account: order.quantity for account, order in orders.items()},
        )
        for (asset, side), orders in gathered.items()
    ]
    return sorted(blocks, key=lambda block: (block.side == "buy", -block.value, block.asset))


def _total(numbers: Iterable[float]) -> int | float:
    """Of the decimals as they are written, so that lots of 0.1 and 0.2 make 0.3."""
    total = sum((Decimal(repr(number)) for number in numbers), Decimal())
    return int(total) if total == int(total) else float(total)
