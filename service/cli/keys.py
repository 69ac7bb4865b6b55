"""`evofolio keys`. It works on the database itself, so no route can make or revoke a key."""

import json
import os
import re
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.database import chosen_database, engine_of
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
_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def _tenant(name: str | None) -> str | None:
    from service.settings import TENANT_NAME

    if name is not None and not TENANT_NAME.fullmatch(name):
        raise typer.BadParameter(
            "use up to 64 letters, digits, '.', '_' and '-', the first a letter or digit"
        )
    return name


def _label(name: str | None) -> str | None:
    if name is not None and not (name.isprintable() and len(name) <= 200):
        raise typer.BadParameter("use up to 200 printable characters")
    return name


def _expiry(given: str) -> datetime:
    now = datetime.now(UTC)
    try:
        if span := re.fullmatch(r"([0-9]+)([smhd])", given):
            moment = now + timedelta(seconds=int(span[1]) * _SECONDS_IN[span[2]])
        else:
            moment = datetime.fromisoformat(given)
        moment = moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise typer.BadParameter(
            "give a span such as 90d or 12h, or a time such as 2031-01-31T18:00Z"
        ) from None
    if moment <= now:
        raise typer.BadParameter("that time has passed")
    return moment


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
    read_only: Annotated[
        bool, typer.Option("--read-only", help="It may read, but not upload, submit, cancel or delete.")
    ] = False,
    expires: Annotated[
        datetime | None,
        typer.Option(
            parser=_expiry,
            metavar="WHEN",
            help="When it stops working: after 90d, 12h or 30m, or at a date or time, by default in UTC.",
        ),
    ] = None,
) -> None:
    """Make a key and print its secret, once. From the first key on, the service always demands one."""
    with _key_store(data_dir, may_create=True) as keys:
        is_first = not keys.ever_made()
        key, secret = keys.create(tenant, name, read_only, expires)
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
    """List the keys, revoked and expired ones included. No secret is shown."""
    with _key_store(data_dir) as keys:
        listed = [_shown(dict(key)) for key in keys.listed(tenant)]
        if as_json:
            print(json.dumps(listed, indent=2))
        elif not listed:
            announce("There are no keys.")
        else:
            rows = [
                list(listed[0]),
                *(
                    ["yes" if value is True else str(value or "-") for value in key.values()]
                    for key in listed
                ),
            ]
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
    from service.store.keys import KeyStore
    from service.store.migrate import migrate, needs_migration

    with chosen_database(data_dir, may_create) as url, engine_of(url) as engine:
        if needs_migration(engine):
            if os.environ.get("EVOFOLIO_DATABASE_URL"):
                raise CommandError("unavailable", "The database needs `evofolio migrate` first.")
            migrate(url)
        yield KeyStore(engine)


def _await_every_api() -> None:
    from service.store.keys import TRUST_SECONDS

    time.sleep(TRUST_SECONDS)


def _shown(key: Mapping[str, Any]) -> dict[str, str | bool | None]:
    return {
        field: f"{value.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}" if isinstance(value, datetime) else value
        for field, value in key.items()
    }
