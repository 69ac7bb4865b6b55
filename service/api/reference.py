"""The interactive reference at /docs. Everything that it loads comes from this service."""

from collections.abc import Callable
from importlib.resources import files

from fastapi import APIRouter, Request
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse, JSONResponse, RedirectResponse

PAGE, DOCUMENT = "/docs", "/openapi.json"
_SCRIPT, _STYLES, _ICON = _ASSETS = tuple(
    f"{PAGE}/{name}" for name in ("swagger-ui-bundle.js", "swagger-ui.css", "favicon.png")
)
PATHS = frozenset({"/", PAGE, DOCUMENT, *_ASSETS})

router = APIRouter(include_in_schema=False)


@router.get("/")
async def lead_to_reference() -> RedirectResponse:
    return RedirectResponse(PAGE)


@router.get(DOCUMENT)
async def get_document(request: Request) -> JSONResponse:
    servers = {"servers": [{"url": request.state.prefix}]} if request.state.prefix else {}
    return JSONResponse(request.app.openapi() | servers)


@router.get(PAGE)
async def get_reference(request: Request) -> HTMLResponse:
    prefix = request.state.prefix
    return get_swagger_ui_html(
        openapi_url=prefix + DOCUMENT,
        title="evofolio API",
        swagger_js_url=prefix + _SCRIPT,
        swagger_css_url=prefix + _STYLES,
        swagger_favicon_url=prefix + _ICON,
        # Swagger UI otherwise shows the document to a validator on the internet.
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )


def _serving(name: str) -> Callable[[], FileResponse]:
    return lambda: FileResponse(str(files("fastapi_offline") / "static" / name))


for _path in _ASSETS:
    router.add_api_route(_path, _serving(_path.removeprefix(f"{PAGE}/")))
