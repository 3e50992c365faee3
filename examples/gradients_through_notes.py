"""Gradients flow from listener to speaker through the bits of a note, as in DIAL.

python examples/gradients_through_notes.py [SLOTS]

A speaker turns its observation into 8 bits, and each teammate guesses from them where it is. The
environment bills the notes and decides which arrive. The tensors never pass through it: its mask
of arrivals chooses among them. Put your own loss, such as a Q-learner's, in place of the guess.
"""

import sys

import numpy as np
import torch
from torch import nn

import gosc_env

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
BITS, MISSIONS, HORIZON, RATE_NUMBER = 8, 16, 4, 3

torch.manual_seed(0)
envs = gosc_env.vector_env(MISSIONS, control="comm", note_bits=BITS, max_cycles=60)
observations, _ = envs.reset(seed=0)
team, width = observations.shape[1:]
speaker = nn.Sequential(nn.Linear(width, 64), nn.ReLU(), nn.Linear(64, BITS), nn.Sigmoid())
listener = nn.Sequential(nn.Linear(BITS, 64), nn.ReLU(), nn.Linear(64, 2))
adam = torch.optim.Adam([*speaker.parameters(), *listener.parameters()], lr=3e-3)


def speak(observations):
    """Zeros and ones on the way forward, with the gradient of their chances on the way back."""
    chances = speaker(torch.from_numpy(observations))
    return chances.round().detach() + (chances - chances.detach())


def actions_for(bits):
    actions = np.zeros(envs.action_space.shape, np.int64)
    first = envs.action_names.index("note[0]")
    actions[..., first : first + BITS] = bits.detach().numpy()
    actions[..., envs.action_names.index("note_rate")] = RATE_NUMBER
    return actions


inboxes = torch.zeros(MISSIONS, team, team, BITS)  # by receiver, and then sender
errors = []
for _ in range(max(slots // (MISSIONS * HORIZON), 1)):
    distances, inboxes = [], inboxes.detach()
    for _ in range(HORIZON):
        bits = speak(observations)
        observations, *_ = envs.step(actions_for(bits))
        arrived = torch.from_numpy(envs.note_arrivals())
        inboxes = torch.where(arrived[..., None], bits[:, None], inboxes)

        heard = torch.from_numpy(envs.view.note_lengths > 0)
        assert np.array_equal(inboxes[heard].detach(), envs.view.notes[heard])
        guesses = (listener(2 * inboxes - 1) + 1) * envs.config.grid_size / 2
        truth = torch.tensor(envs.view.position)[:, None]
        distances.append((guesses - truth).norm(dim=-1)[heard])
    loss = torch.cat(distances).mean()
    adam.zero_grad()
    loss.backward()
    adam.step()
    errors.append(loss.item())

for part, some in enumerate(np.array_split(errors, 5), 1):
    print(f"fifth {part} of training: teammates' guesses are off by {some.mean():.1f} cells")
