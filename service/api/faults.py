"""Where in a body a fault lies."""

from typing import Any

from pydantic import ValidationError

from optimiser.spec.faults import located_faults
from service.api.problems import Fault


def faults_of(error: ValidationError, annotation: Any, document: Any) -> list[Fault]:
    """One fault for each bad place in `document`, which failed to validate as `annotation`."""
    return [Fault.at(path, message) for path, message in located_faults(error, annotation, document)]


def split_field(field: str | None, document: Any) -> list[str]:
    """The steps of a dotted path. The document tells where a name has dots of its own, as BRK.B does."""
    words = field.split(".") if field else []
    path = []
    while words:
        members = document if isinstance(document, dict) else {}
        length = next((n for n in range(len(words), 1, -1) if ".".join(words[:n]) in members), 1)
        path.append(".".join(words[:length]))
        document, words = members.get(path[-1]), words[length:]
    return path
