"""Reading and changing a request, as JSON, at the paths that results and errors give."""

from copy import deepcopy


def _place(request, path):
    *parents, last = path.split(".")
    for key in parents:
        request = request[int(key)] if isinstance(request, list) else request[key]
    return request, last


def value_at(request, path):
    part, key = _place(request, path)
    return part.get(key) if isinstance(part, dict) else 1


def with_values(request, values):
    """None takes a limit out, or an asset out of its list."""
    request = deepcopy(request)
    for path, value in values.items():
        part, key = _place(request, path)
        if isinstance(part, list):
            part.remove(key)
        elif value is None:
            del part[key]
        else:
            part[key] = value
    return request


def spelt_out(request):
    """With a map in place of each column that holds a limit."""
    table, limits = request.get("attributes"), request["constraints"]
    maps = {
        field: dict(zip(table["assets"], table["columns"][name], strict=True))
        for field, name in limits.items()
        if isinstance(name, str)
    }
    return request | {"constraints": limits | maps}
