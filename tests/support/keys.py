"""API keys for tests."""

from service.store.keys import KeyStore


def bearer(backend, tenant="default"):
    """The header of a new key."""
    return {"Authorization": f"Bearer {KeyStore(backend.engine).create(tenant)[1]}"}
