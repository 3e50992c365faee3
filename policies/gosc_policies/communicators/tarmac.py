"""TarMAC (Das et al., 2019): a drone attends to the notes whose keys match its query."""

import math

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes


class TarMAC(Communicator):
    """A GRU with attention over the inbox. The first quarter of a note's bits is its key.

    Args:
        sizes: The sizes of its inputs and outputs.
        width: The number of units in its hidden layers.
    """

    def __init__(self, sizes: Sizes, width: int = 128) -> None:
        super().__init__(sizes)
        self.key_bits = math.ceil(sizes.note_bits / 4)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, width), nn.ReLU())
        self.query = nn.Linear(width, self.key_bits)
        self.value = nn.Sequential(
            nn.Linear(sizes.note_features, 64), nn.ReLU(), nn.Linear(64, width), nn.ReLU()
        )
        self.communication = nn.Linear(width, width)
        self.cell = nn.GRUCell(width, width)
        self.bits = nn.Linear(2 * width, sizes.note_bits)
        self.priority = nn.Linear(2 * width, sizes.blocks)

    def initial_state(self) -> Tensor:
        return torch.zeros(self.cell.hidden_size)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        keys = inbox.notes[:, : self.key_bits]
        attention = (keys @ self.query(state) / math.sqrt(self.key_bits)).softmax(0)
        heard = (attention * inbox.new) @ self.value(inbox.notes)
        encoded = self.encode(observation)
        state = self.cell(encoded + self.communication(heard), state)
        both = torch.cat([state, encoded])  # a skip connection, which speeds up learning
        return Decision(self.bits(both), self.priority(both), state)
