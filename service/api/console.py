"""The console at /ui: static files, which reach everything through the public API."""

from collections.abc import Awaitable, Callable
from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

PAGE = "/ui"
_FOLDER = files("service") / "console"
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_PAGES = {"console.html": PAGE, "report.html": f"{PAGE}/report"}
_FILES = {
    _PAGES.get(file.name, f"{PAGE}/{file.name}"): file.name
    for file in _FOLDER.iterdir()
    if file.name.rpartition(".")[2] in _MEDIA_TYPES
}
PATHS = frozenset({*_FILES, f"{PAGE}/"})

_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)
_STRICT = f"{_POLICY}; style-src 'self'; trusted-types 'none'"
# A report is styled inline, and its frame inherits the policy of the page around it. So it has a page to itself.
_AROUND_A_REPORT = f"{_POLICY}; style-src 'self' 'unsafe-inline'; trusted-types report"

router = APIRouter(include_in_schema=False)


@router.get(f"{PAGE}/")
async def lead_to_console() -> RedirectResponse:
    """The page's links are relative, so that they hold under a proxy's prefix, and they need this address."""
    return RedirectResponse(f"..{PAGE}")


def _serving(name: str) -> Callable[[], Awaitable[Response]]:
    content, media_type = (_FOLDER / name).read_bytes(), _MEDIA_TYPES[name.rpartition(".")[2]]
    headers = {
        "Content-Security-Policy": _AROUND_A_REPORT if name == "report.html" else _STRICT,
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
    }

    async def serve() -> Response:
        return Response(content, headers=headers, media_type=media_type)

    return serve


for _path, _name in _FILES.items():
    router.add_api_route(_path, _serving(_name))
