"""TarMAC (Das et al., 2019): a drone attends to the notes whose keys match its query."""

import math

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes

WIDTH = 128


class TarMAC(Communicator):
    """A GRU with attention over the inbox. The first quarter of a note's bits is its key."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.key_bits = math.ceil(sizes.note_bits / 4)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, WIDTH), nn.ReLU())
        self.query = nn.Linear(WIDTH, self.key_bits)
        self.value = nn.Sequential(
            nn.Linear(sizes.note_features, 64), nn.ReLU(), nn.Linear(64, WIDTH), nn.ReLU()
        )
        self.communication = nn.Linear(WIDTH, WIDTH)
        self.cell = nn.GRUCell(WIDTH, WIDTH)
        self.bits = nn.Linear(2 * WIDTH, sizes.note_bits)
        self.priority = nn.Linear(2 * WIDTH, sizes.blocks)

    def initial_state(self) -> Tensor:
        return torch.zeros(WIDTH)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        keys = inbox.notes[:, : self.key_bits]
        attention = (keys @ self.query(state) / math.sqrt(self.key_bits)).softmax(0)
        heard = (attention * inbox.new) @ self.value(inbox.notes)
        encoded = self.encode(observation)
        state = self.cell(encoded + self.communication(heard), state)
        both = torch.cat([state, encoded])  # a skip connection, which speeds up learning
        return Decision(self.bits(both), self.priority(both), state)
