"""Everything on one machine: Postgres and Valkey from their wheels, and a supervisor for all the parts."""


class StartError(Exception):
    """A part of the service could not start. The message says why, and what to change."""
