"""CommNet (Sukhbaatar, Szlam and Fergus, 2016): every drone hears the mean of the others' notes."""

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes


class CommNet(Communicator):
    """The recurrent CommNet. A teammate whose note has not just arrived counts as zero.

    Args:
        sizes: The sizes of its inputs and outputs.
        width: The number of units in its hidden layers.
    """

    def __init__(self, sizes: Sizes, width: int = 128) -> None:
        super().__init__(sizes)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, width), nn.ReLU())
        self.read = nn.Sequential(
            nn.Linear(sizes.note_features, 64), nn.ReLU(), nn.Linear(64, width), nn.ReLU()
        )
        self.communication = nn.Linear(width, width)
        self.cell = nn.GRUCell(width, width)
        self.bits = nn.Linear(2 * width, sizes.note_bits)
        self.priority = nn.Linear(2 * width, sizes.blocks)

    def initial_state(self) -> Tensor:
        return torch.zeros(self.cell.hidden_size)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        mean = inbox.new @ self.read(inbox.notes) / max(len(inbox.new), 1)
        encoded = self.encode(observation)
        state = self.cell(encoded + self.communication(mean), state)
        both = torch.cat([state, encoded])  # a skip connection, which speeds up learning
        return Decision(self.bits(both), self.priority(both), state)
