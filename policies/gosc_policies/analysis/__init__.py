"""Looks inside GOSC: its scheduling instances, its values, and what one message changes."""

from gosc_policies.analysis.logs import message_log, scheduling_log, value_correlation
from gosc_policies.analysis.withholding import counterfactuals

__all__ = ["counterfactuals", "message_log", "scheduling_log", "value_correlation"]
