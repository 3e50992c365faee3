"""What goes wrong with studies."""

from gosc_env.errors import GoscError


class StoreError(GoscError, RuntimeError):
    """A results folder cannot be read or written. What it held is unchanged."""


class WorkerError(GoscError, RuntimeError):
    """A worker process or a cluster failed. The finished missions are kept."""
