"""BenchMARL: train on a task with a global state, and play the experiment as a policy."""

from gosc_env.errors import needs_extra

with needs_extra("The BenchMARL adapter", "benchmarl"):
    import benchmarl  # noqa: F401

from gosc_env.adapters.benchmarl.policy import BenchMARLPolicy
from gosc_env.adapters.benchmarl.task import GoscClass, GoscTask

__all__ = ["BenchMARLPolicy", "GoscClass", "GoscTask"]
