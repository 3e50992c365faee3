"""Networks that learn what to say, and the base class for your own. They need PyTorch."""

from gosc_env.toolkit.options import needs_extra

with needs_extra("A communicator network", "train"):
    import torch  # noqa: F401

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes
from gosc_policies.communicators.commnet import CommNet
from gosc_policies.communicators.ic3net import IC3Net
from gosc_policies.communicators.losses import Truth, label_loss, reward_loss
from gosc_policies.communicators.tarmac import TarMAC

__all__ = [
    "CommNet",
    "Communicator",
    "Decision",
    "IC3Net",
    "Inbox",
    "Sizes",
    "TarMAC",
    "Truth",
    "label_loss",
    "reward_loss",
]
