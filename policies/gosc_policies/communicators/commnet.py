"""CommNet (Sukhbaatar, Szlam and Fergus, 2016): every drone hears the mean of the others' notes."""

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes

WIDTH = 128


class CommNet(Communicator):
    """The recurrent CommNet. A teammate whose note has not just arrived counts as zero."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, WIDTH), nn.ReLU())
        self.read = nn.Sequential(
            nn.Linear(sizes.note_features, 64), nn.ReLU(), nn.Linear(64, WIDTH), nn.ReLU()
        )
        self.communication = nn.Linear(WIDTH, WIDTH)
        self.cell = nn.GRUCell(WIDTH, WIDTH)
        self.bits = nn.Linear(2 * WIDTH, sizes.note_bits)
        self.priority = nn.Linear(2 * WIDTH, sizes.blocks)

    def initial_state(self) -> Tensor:
        return torch.zeros(WIDTH)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        mean = inbox.new @ self.read(inbox.notes) / max(len(inbox.new), 1)
        encoded = self.encode(observation)
        state = self.cell(encoded + self.communication(mean), state)
        both = torch.cat([state, encoded])  # a skip connection, which speeds up learning
        return Decision(self.bits(both), self.priority(both), state)
