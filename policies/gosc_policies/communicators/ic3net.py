"""IC3Net (Singh, Jain and Sukhbaatar, 2019): CommNet with a gate that learns when to speak."""

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes

WIDTH = 128


class IC3Net(Communicator):
    """An LSTM that hears the mean of the gated notes. Its gate answers to `channel_price`."""

    def __init__(self, sizes: Sizes) -> None:
        super().__init__(sizes)
        self.encode = nn.Sequential(nn.Linear(sizes.observation, WIDTH), nn.ReLU())
        self.read = nn.Sequential(
            nn.Linear(sizes.note_features, 64), nn.ReLU(), nn.Linear(64, WIDTH), nn.ReLU()
        )
        self.communication = nn.Linear(WIDTH, WIDTH)
        self.cell = nn.LSTMCell(WIDTH, WIDTH)
        self.bits = nn.Linear(2 * WIDTH, sizes.note_bits)
        self.priority = nn.Linear(2 * WIDTH, sizes.blocks)
        self.gate = nn.Sequential(
            nn.Linear(WIDTH + sizes.observation, 32), nn.Tanh(), nn.Linear(32, 1)
        )

    def initial_state(self) -> Tensor:
        return torch.zeros(2, WIDTH)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        mean = inbox.new @ self.read(inbox.notes) / max(len(inbox.new), 1)
        encoded = self.encode(observation)
        hidden, memory = self.cell(encoded + self.communication(mean), state.unbind())
        both = torch.cat([hidden, encoded])  # a skip connection, which speeds up learning
        # The gate's gradient is noisy, so it is kept out of the other layers.
        send = self.gate(torch.cat([hidden.detach(), observation]))
        return Decision(self.bits(both), self.priority(both), torch.stack([hidden, memory]), send)
