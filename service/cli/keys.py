"""`evofolio keys`. It works on the database itself, so no route can make or revoke a key."""

import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.database import chosen_database
from service.cli.display import announce
from service.cli.failure import CommandError
from service.cli.servers import DataDir

if TYPE_CHECKING:
    from service.store.keys import KeyStore

app = typer.Typer(
    no_args_is_help=True,
    help="Make, list and revoke API keys, in EVOFOLIO_DATABASE_URL or else in the data folder of `serve`.",
)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def _tenant(name: str | None) -> str | None:
    if name is not None and not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}", name):
        raise typer.BadParameter(
            "use up to 64 letters, digits, '.', '_' and '-', the first a letter or digit"
        )
    return name


def _label(name: str | None) -> str | None:
    if name is not None and not (name.isprintable() and len(name) <= 200):
        raise typer.BadParameter("use up to 200 printable characters")
    return name


@app.command()
def create(
    tenant: Annotated[
        str,
        typer.Option(
            callback=_tenant, help="Whose data it reaches. What was stored with no key is default's."
        ),
    ] = "default",
    name: Annotated[str | None, typer.Option(callback=_label, help="Your own label for the key.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Make a key and print its secret, once. From the first key on, the service always demands one."""
    with _key_store(data_dir, may_create=True) as keys:
        is_first = not keys.ever_made()
        key, secret = keys.create(tenant, name)
        if is_first:
            _await_every_api()
        print(json.dumps(_shown(dict(key)) | {"key": secret}, indent=2) if as_json else secret, flush=True)
        announce(f"Made {key['id']} for the tenant {tenant}. Keep the secret: it cannot be shown again.")


@app.command("list")
def list_keys(
    tenant: Annotated[str | None, typer.Option(callback=_tenant, help="Only this tenant's.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """List the keys, revoked ones included. No secret is shown."""
    with _key_store(data_dir) as keys:
        listed = [_shown(dict(key)) for key in keys.listed(tenant)]
        if as_json:
            print(json.dumps(listed, indent=2))
        elif not listed:
            announce("There are no keys.")
        else:
            rows = [list(listed[0]), *([value or "-" for value in key.values()] for key in listed)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            for row in rows:
                print("  ".join(map(str.ljust, row, widths)).rstrip())


@app.command()
def revoke(
    key: Annotated[str, typer.Argument(help="The key's id, or its secret.")], data_dir: DataDir = None
) -> None:
    """End a key for good. Once this returns, every API process refuses it. The tenant's data stays."""
    from service.store.errors import NotFoundError

    # Cut first, so that no message can quote a secret.
    key_id = "_".join(key.split("_")[:2])
    with _key_store(data_dir) as keys:
        try:
            revoked = keys.revoke(key_id)
        except NotFoundError as error:
            raise CommandError("key_not_found", f"{error}; see `evofolio keys list`.") from error
        _await_every_api()
        announce(f"Revoked {key_id} of the tenant {revoked['tenant']}.")


@contextmanager
def _key_store(data_dir: Path | None, may_create: bool = False) -> Iterator["KeyStore"]:
    from service.store.database import open_engine
    from service.store.keys import KeyStore
    from service.store.migrate import migrate, needs_migration

    with chosen_database(data_dir, may_create) as url, ExitStack() as stack:
        engine = open_engine(url)
        stack.callback(engine.dispose)
        if needs_migration(engine):
            if os.environ.get("EVOFOLIO_DATABASE_URL"):
                raise CommandError("unavailable", "The database needs `evofolio migrate` first.")
            migrate(url)
        yield KeyStore(engine)


def _await_every_api() -> None:
    from service.store.keys import TRUST_SECONDS

    time.sleep(TRUST_SECONDS)


def _shown(key: Mapping[str, Any]) -> dict[str, str | None]:
    return {
        field: f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, datetime) else value
        for field, value in key.items()
    }
