"""Query parameters that several routes share."""

from difflib import get_close_matches
from typing import Annotated

from fastapi import Query, Request

from service.api import cursors
from service.api.problems import Fault, unprocessable

Cursor = Annotated[
    str | None, Query(pattern=cursors.PATTERN, description="The `next_cursor` of the page before.")
]
Limit = Annotated[int, Query(ge=1, le=500, description="The most items on a page.")]
DEFAULT_LIMIT = 50


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt `kind=returns` must not leave returns to be read as prices."""
    if not request.query_params:
        return
    known = [
        name
        for parameter in request.scope["route"].dependant.query_params
        for name in getattr(parameter.field_info.annotation, "model_fields", [parameter.alias])
    ]
    faults = []
    for name in request.query_params:
        if name not in known:
            close = get_close_matches(name[:100].lower(), known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"this route takes {', '.join(known) or 'none'}"
            faults.append(Fault(detail=f"unknown query parameter; {hint}", parameter=name))
    if faults:
        raise unprocessable("invalid_request", *faults)
