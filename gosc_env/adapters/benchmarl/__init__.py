"""BenchMARL: train on a task with a global state, and play the experiment as a policy."""

from gosc_env.errors import missing_extra

try:
    import benchmarl  # noqa: F401
except ImportError as error:
    raise missing_extra("The BenchMARL adapter", "benchmarl") from error

from gosc_env.adapters.benchmarl.policy import BenchMARLPolicy
from gosc_env.adapters.benchmarl.task import GoscClass, GoscTask

__all__ = ["BenchMARLPolicy", "GoscClass", "GoscTask"]
