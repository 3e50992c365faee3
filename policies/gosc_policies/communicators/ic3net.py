"""IC3Net (Singh, Jain and Sukhbaatar, 2019): CommNet with a gate that learns when to speak."""

import torch
from torch import Tensor, nn

from gosc_policies.communicators.base import Communicator, Decision, Inbox, Sizes


class IC3Net(Communicator):
    """An LSTM that hears the mean of the gated notes. Its gate answers to `channel_price`.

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
        self.cell = nn.LSTMCell(width, width)
        self.bits = nn.Linear(2 * width, sizes.note_bits)
        self.priority = nn.Linear(2 * width, sizes.blocks)
        self.gate = nn.Sequential(
            nn.Linear(width + sizes.observation, 32), nn.Tanh(), nn.Linear(32, 1)
        )

    def initial_state(self) -> Tensor:
        return torch.zeros(2, self.cell.hidden_size)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        mean = inbox.new @ self.read(inbox.notes) / max(len(inbox.new), 1)
        encoded = self.encode(observation)
        hidden, memory = self.cell(encoded + self.communication(mean), state.unbind())
        both = torch.cat([hidden, encoded])  # a skip connection, which speeds up learning
        # The gate's gradient is noisy, so it is kept out of the other layers.
        send = self.gate(torch.cat([hidden.detach(), observation]))
        return Decision(self.bits(both), self.priority(both), torch.stack([hidden, memory]), send)
