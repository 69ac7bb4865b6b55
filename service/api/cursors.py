"""A place in a list, as the text that a caller passes back. It holds only what the page itself shows."""

from datetime import UTC, datetime, timedelta

from service.store.rows import Position

PATTERN = r"^[0-9]{1,17}-[a-z0-9_]{1,80}$"
_EPOCH = datetime.fromtimestamp(0, UTC)
_TICK = timedelta(microseconds=1)


def cursor_at(position: Position | None) -> str | None:
    return None if position is None else f"{(position.created_at - _EPOCH) // _TICK}-{position.id}"


def before(cursor: str | None) -> Position | None:
    if cursor is None:
        return None
    ticks, identifier = cursor.split("-")
    return Position(_EPOCH + int(ticks) * _TICK, identifier)
