"""Making, finding and logging policies, and the statistics that compare them."""

from gosc_env.control.cores import on_behalf_of
from gosc_env.control.policy import Component, Parallelism, configure, decide
from gosc_env.control.registry import as_policy, construct, load_object
from gosc_env.evaluation import statistics
from gosc_env.evaluation.decisions import log_decisions
from gosc_env.evaluation.statistics import Estimate
from gosc_env.frames import DataFrame
