"""The shipped policies. Each plays through the same actions as a learner."""

from gosc_policies.baselines.access import MediumAccess
from gosc_policies.baselines.knocks import Knocks
from gosc_policies.baselines.pilots.beacons import Beacons
from gosc_policies.baselines.pilots.free_radio import FreeRadio
from gosc_policies.baselines.pilots.roll_call import RollCall
from gosc_policies.baselines.pilots.sectors import Sectors
from gosc_policies.baselines.references import Genie, Random
from gosc_policies.baselines.spotters import Pointers, Silent
from gosc_policies.baselines.streamed import (
    NaturalLanguage,
    Periodic,
    Raw,
    ReportOnly,
    Semantic,
    Suppressing,
)
from gosc_policies.baselines.thresholds import Thresholds
from gosc_policies.gosc.candidates import Candidates
from gosc_policies.gosc.degraded import ContentIndependent, LogNormal, OrderOfMagnitude
from gosc_policies.gosc.own_scheduler import Offer
from gosc_policies.gosc.policy import GOSC
from gosc_policies.gosc.values import Candidate, Value
from gosc_policies.tuned import TunedGOSC, TunedPeriodic, TunedThresholds

__all__ = [
    "GOSC",
    "Beacons",
    "Candidate",
    "Candidates",
    "ContentIndependent",
    "FreeRadio",
    "Genie",
    "Knocks",
    "LogNormal",
    "MediumAccess",
    "NaturalLanguage",
    "Offer",
    "OrderOfMagnitude",
    "Periodic",
    "Pointers",
    "Random",
    "Raw",
    "ReportOnly",
    "RollCall",
    "Sectors",
    "Semantic",
    "Silent",
    "Suppressing",
    "Thresholds",
    "TunedGOSC",
    "TunedPeriodic",
    "TunedThresholds",
    "Value",
]
