"""Taking work as a worker would, without doing it."""

from service.store.turns import take_next


def claim(backend, seconds=60, members=1, **settings):
    """The lease or the batch that is next, or None. With `seconds` below zero it has already run out."""
    settings = backend.settings.model_copy(update={"lease_seconds": seconds, **settings})
    taken = take_next(backend.engine, settings, lambda _: members)
    return taken and taken.work
