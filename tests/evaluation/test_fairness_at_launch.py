"""Every drone knows where the others start, and no more than that."""

import numpy as np
import pytest

from gosc_env import Policy
from gosc_env.evaluation.fairness import judge


class Ranks(Policy):
    """Each drone flies along the column of its rank in the team, by what it `reads` in one slot."""

    def __init__(self, reads, slot):
        self.reads, self.slot = reads, slot

    def communicate(self, view, actions):
        values = np.reshape(getattr(view, self.reads), (*view.shape, -1)).sum(-1)
        rank, now = view.memory("rank", np.zeros((), int)), view.slot == self.slot
        rank[now] = (values[:, None] < values[..., None]).sum(-1)[now]
        actions.target_x = 1 + rank
        if self.reads == "known_positions":
            actions.target_y = 1 + np.roll(values, 1, 1) % 8 * now


@pytest.mark.parametrize(
    ("reads", "slot", "options", "status"),
    [
        ("position", 0, {}, "fair"),
        ("position", 0, {"launch": "scattered", "downlink_loss": 0.3}, "fair"),
        ("snr_db", 0, {"launch": "scattered"}, "fair"),
        ("known_positions", 0, {"launch": "scattered", "downlink_loss": 0.3}, "fair"),
        ("proposal", 0, {}, "unfair"),
        ("beliefs", 0, {}, "unfair"),
        ("position", 1, {}, "unfair"),
    ],
)
def test_a_teammates_launch_is_no_leak(reads, slot, options, status):
    assert judge(Ranks(reads, slot), max_cycles=6, **options).status == status
