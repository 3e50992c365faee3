"""What the shipped policies share."""

from dataclasses import dataclass

from gosc_env import Policy
from gosc_env.checks import check_options
from gosc_env.policy.base import Parallelism


@dataclass
class Shipped(Policy):
    """Checks its options when made, and keeps no state on itself."""

    def __post_init__(self) -> None:
        check_options(self)

    @property
    def parallelism(self) -> Parallelism:
        return "threads"
