"""A user's own network, whose name and parameters the stored weights hold. Do not edit it."""

import torch
from torch import nn

from gosc_policies.communicators import Communicator, Decision


class Small(Communicator):
    def __init__(self, sizes):
        super().__init__(sizes)
        self.cell = nn.GRUCell(sizes.observation + sizes.note_features, 2)
        self.write = nn.Linear(2, sizes.note_bits + sizes.blocks + 1)
        self.parts = [sizes.note_bits, sizes.blocks, 1]

    def initial_state(self):
        return torch.zeros(2)

    def forward(self, observation, inbox, state):
        state = self.cell(torch.cat([observation, inbox.new @ inbox.notes]), state)
        bits, priority, send = self.write(state).split(self.parts)
        return Decision(bits, priority, state, send=send[0])
