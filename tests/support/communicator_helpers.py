"""A small communicator, and a run that trains it in a moment. Importing this needs PyTorch."""

from torch import nn

from gosc_policies.communicators import Communicator, Decision
from gosc_policies.learned import Talk

SHORT = {"scenario": "attrition", "max_cycles": 18}


def tiny(**options):
    return Talk(**{"steps": 100, "missions": 4, "updates": 2, "batch": 2} | options)


class Small(Communicator):
    def __init__(self, sizes):
        super().__init__(sizes)
        self.bits = nn.Linear(sizes.observation, sizes.note_bits)
        self.priority = nn.Linear(sizes.note_features, sizes.blocks)

    def forward(self, observation, inbox, state):
        return Decision(self.bits(observation), self.priority(inbox.notes).sum(0), state)
