"""What the store refuses."""


class NotFoundError(LookupError):
    """No dataset or job has this id."""

    def __init__(self, resource: str, identifier: str) -> None:
        super().__init__(f"there is no {resource} with the id {identifier[:80]!r}")
        self.resource, self.identifier = resource, identifier


class KeyTakenError(Exception):
    """One of the tenant's jobs already has the idempotency key."""


class DatasetInUseError(Exception):
    """A queued or running job still needs the dataset."""


class QueueFullError(Exception):
    """The tenant has as many unfinished jobs as it may."""


class UnfitDatabaseError(Exception):
    """The database is set up in a way that evofolio cannot work with."""
