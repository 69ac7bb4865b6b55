"""The table of commands."""

import typer

app = typer.Typer(add_completion=False)


@app.callback()
def evofolio() -> None:
    """Portfolio optimisation under real limits."""


@app.command()
def api(host: str = "127.0.0.1", port: int = 8000) -> None:
    """Run the HTTP API."""
    from service.api.run import run_api
    from service.settings import Settings

    run_api(Settings(), host, port)
