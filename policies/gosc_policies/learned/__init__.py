"""Learned communicators: `Learned` plays trained weights, and `train` makes them."""

from gosc_policies.learned.policy import Learned, LearnedNotes, Mappo
from gosc_policies.learned.settings import PPO, Evolution, Notes
from gosc_policies.learned.training import train

__all__ = ["PPO", "Evolution", "Learned", "LearnedNotes", "Mappo", "Notes", "train"]
