"""Learned communicators: `Learned` plays trained weights, and `train` makes them."""

from gosc_policies.learned.evolution import Evolution
from gosc_policies.learned.notes import Notes
from gosc_policies.learned.policy import Learned, LearnedNotes, Mappo
from gosc_policies.learned.ppo import PPO
from gosc_policies.learned.shipped_runs import PinsDIAL, PinsPPO
from gosc_policies.learned.talk import Talk, load_communicator
from gosc_policies.learned.talk.shipped import LearnedCommNet, LearnedIC3Net, LearnedTarMAC
from gosc_policies.learned.trainer import train

__all__ = [
    "PPO",
    "Evolution",
    "Learned",
    "LearnedCommNet",
    "LearnedIC3Net",
    "LearnedNotes",
    "LearnedTarMAC",
    "Mappo",
    "Notes",
    "PinsDIAL",
    "PinsPPO",
    "Talk",
    "load_communicator",
    "train",
]
