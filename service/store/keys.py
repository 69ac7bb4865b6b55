"""API keys. Only a digest is stored; a secret has 256 random bits, so a slow hash would add nothing."""

import hashlib
import math
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Engine, RowMapping, func, insert, select, update

from service.store.rows import read_one
from service.store.tables import api_keys

# How long an API process may rely on what it read here. Whoever changes the keys waits this out.
TRUST_SECONDS = 0.5

_DESCRIPTION = api_keys.c["id", "tenant", "name", "created_at", "revoked_at", "read_only", "expires_at"]


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Caller(NamedTuple):
    """What a key lets its bearer be."""

    tenant: str
    key_id: str | None = None
    read_only: bool = False
    seconds_left: float = math.inf  # by the database's clock


@dataclass(frozen=True)
class KeyStore:
    """Every tenant's keys."""

    engine: Engine

    def create(
        self,
        tenant: str,
        name: str | None = None,
        read_only: bool = False,
        expires_at: datetime | None = None,
    ) -> tuple[RowMapping, str]:
        """The new key and its secret. The secret begins with the id, so a leaked one can be traced."""
        key_id = f"key_{secrets.token_hex(6)}"
        secret = f"{key_id}_{secrets.token_hex(32)}"
        statement = insert(api_keys).values(
            id=key_id,
            digest=digest_of(secret),
            tenant=tenant,
            name=name,
            read_only=read_only,
            expires_at=expires_at,
        )
        return read_one(self.engine, statement.returning(*_DESCRIPTION), "key", key_id), secret

    def listed(self, tenant: str | None = None) -> Sequence[RowMapping]:
        """Oldest first, revoked ones included."""
        query = select(*_DESCRIPTION).order_by(api_keys.c.created_at)
        if tenant is not None:
            query = query.where(api_keys.c.tenant == tenant)
        with self.engine.connect() as connection:
            return connection.execute(query).mappings().all()

    def revoke(self, key_id: str) -> RowMapping:
        revoked_at = func.coalesce(api_keys.c.revoked_at, func.now())
        statement = update(api_keys).where(api_keys.c.id == key_id).values(revoked_at=revoked_at)
        return read_one(self.engine, statement.returning(*_DESCRIPTION), "key", key_id)

    def caller_of(self, digest: str) -> Caller | None:
        """None for a key that is unknown or revoked. One that has expired has no seconds left."""
        left = func.extract("epoch", api_keys.c.expires_at - func.now())
        query = select(api_keys.c.tenant, api_keys.c.id, api_keys.c.read_only, left)
        with self.engine.connect() as connection:
            row = connection.execute(
                query.where(api_keys.c.digest == digest, api_keys.c.revoked_at.is_(None))
            ).first()
        if row is None:
            return None
        tenant, key_id, read_only, seconds = row
        return Caller(tenant, key_id, read_only, math.inf if seconds is None else float(seconds))

    def ever_made(self) -> bool:
        with self.engine.connect() as connection:
            return bool(connection.scalar(select(select(api_keys.c.id).exists())))
