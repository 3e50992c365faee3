"""Making, finding and logging policies, and the statistics that compare them."""

from gosc_env.errors import warn
from gosc_env.evaluation import statistics
from gosc_env.evaluation.evaluate import log_decisions
from gosc_env.evaluation.statistics import Estimate
from gosc_env.pandas_types import DataFrame
from gosc_env.policy.base import Component, Parallelism, configure, decide, declared_space
from gosc_env.policy.cores import blame_errors_on
from gosc_env.policy.registry import TRAINER_GROUP, as_policy, construct, installed, load_object
from gosc_env.policy.team import Wrapper
