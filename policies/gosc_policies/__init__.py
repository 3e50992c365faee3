"""The policies of the paper. Each plays through the same actions as a learner."""

from gosc_policies.candidates import Candidates
from gosc_policies.degraded import ContentIndependent, LogNormal, OrderOfMagnitude
from gosc_policies.gosc import GOSC
from gosc_policies.references import Genie, Random
from gosc_policies.streamed import NaturalLanguage, Periodic, Raw, ReportOnly, Semantic, Suppressing
from gosc_policies.values import Candidate, Value

__all__ = [
    "GOSC",
    "Candidate",
    "Candidates",
    "ContentIndependent",
    "Genie",
    "LogNormal",
    "NaturalLanguage",
    "OrderOfMagnitude",
    "Periodic",
    "Random",
    "Raw",
    "ReportOnly",
    "Semantic",
    "Suppressing",
    "Value",
]
