"""Looks inside GOSC's decisions, and tests whether any policy reacts to its notes."""

from gosc_policies.analysis.counterfactual_rollouts import counterfactuals
from gosc_policies.analysis.logs import message_log, scheduling_log, value_correlation
from gosc_policies.analysis.note_ablations import listening

__all__ = ["counterfactuals", "listening", "message_log", "scheduling_log", "value_correlation"]
