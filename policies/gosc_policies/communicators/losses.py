"""The losses that a communicator is trained by, and the hidden truth that they may use."""

from collections import namedtuple
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, logsigmoid

from gosc_policies.communicators.base import Decision, WithKeywords

_LOOKAHEAD = 9  # slots
_CEDED = 0.75  # of a block's label, if a teammate is much nearer to it
_SATURATION = 0.05  # the weight of that term
_REWARD_LOOKAHEAD = 30  # slots
_SLOTS_PER_DEVIANCE = 0.3


class Truth(
    WithKeywords,
    namedtuple(
        "Truth", "working left_by_teammates left_by_self unsearched nearness search_reward period"
    ),
):
    """What happened in some missions, which a loss may know although no drone did.

    Tensors are shaped (drones, decisions) or (drones, decisions, blocks). They cover a segment of
    each mission, and then 30 slots without decisions, for `ahead`. A map keeps its last value
    after its mission has ended. n looks at a cell leave exp(-0.8 n) of it.

    It unpacks as its first seven parts.
    """

    working: Tensor
    """True where the drone made that decision. Elsewhere its outputs are zeros."""
    left_by_teammates: Tensor
    """The share of each block that the teammates' looks have left."""
    left_by_self: Tensor
    """The share of each block that the drone's own looks have left."""
    unsearched: Tensor
    """The share of each block's prior that is left in the belief from all records together."""
    nearness: Tensor
    """The drone's share of each block among the working drones: a softmax of -(d / 5 + 2 a), where
    the block is d cells from a drone and a radians from the middle of its wedge. Where there are
    `suspects`, checkers share with checkers, and the others with each other."""
    search_reward: Tensor
    """The `search` term of its local reward, summed up to the next decision."""
    period: int
    """The number of slots from one decision to the next."""
    suspects: Tensor | None = None
    """Among decoys under `messages="notes"`, and otherwise None. For a checker, which no decoy
    fools, the expected number of survivors among its teammates' open suspects in each block."""

    def __new__(
        cls,
        working: Tensor,
        left_by_teammates: Tensor,
        left_by_self: Tensor,
        unsearched: Tensor,
        nearness: Tensor,
        search_reward: Tensor,
        period: int,
        *,
        suspects: Tensor | None = None,
    ) -> Self:
        maps = left_by_teammates, left_by_self, unsearched, nearness
        return super().__new__(cls, working, *maps, search_reward, period)._given(suspects=suspects)

    def ahead(self, values: Tensor, slots: int) -> Tensor:
        """Returns (drones, decisions, ...) `values` as they are about `slots` later, or last."""
        last = values.shape[1] - 1
        later = torch.arange(last + 1, device=values.device) + round(slots / self.period)
        return values[:, later.clamp(max=last)]


def label_loss(decisions: Decision, truth: Truth) -> Tensor:
    """The cross-entropy of the priority map and a label: what will be left for this drone.

    The label is what the teammates will have left of a block in 9 slots, and only a quarter of that
    if one of them will then be much nearer to it, by `Truth.nearness`.

    A checker is left its teammates' open suspects, and ceded alike. As those come to hold a
    survivor, its loss turns into their cross-entropy with its map, scaled to sum to 1. In such
    worlds a small term also keeps the logits of the bits near 1, so that the words can change.

    Args:
        decisions: The network's outputs, each shaped (drones, decisions, ...).
        truth: What happened in those missions.

    Returns:
        Each decision's loss, shaped (drones, decisions), in slots that it costs the team per slot.
    """
    share = 1 - _CEDED * (1 - truth.nearness)
    label = truth.ahead(truth.left_by_teammates * share, _LOOKAHEAD)
    loss = binary_cross_entropy_with_logits(decisions.priority, label, reduction="none").mean(-1)
    if truth.suspects is None:
        return loss
    # Fitting each block by itself would teach a network to lower them all before it learns a word.
    surprise = -logsigmoid(decisions.priority).log_softmax(-1)
    idle = (1 - truth.suspects.sum(-1)).clamp(min=0)
    saturation = (decisions.bits.abs() - 1).relu().square().mean(-1)  # which stops their gradient
    return idle * loss + (truth.suspects * share * surprise).sum(-1) + _SATURATION * saturation


def reward_loss(decisions: Decision, truth: Truth) -> Tensor:
    """The error of the priority map as a prediction of the drone's own rewards. It needs no label.

    The map serves as a value function over places (Wu et al., 2020). It predicts the `search`
    reward of each later move from the share of the map that the move covers anew. The loss is the
    Poisson deviance of the rewards of the next 30 slots.

    Args:
        decisions: The network's outputs, each shaped (drones, decisions, ...).
        truth: What happened in those missions. Only the drone's own looks and rewards are used.

    Returns:
        Each decision's loss, shaped (drones, decisions), on about the scale of `label_loss`.
    """
    covered = truth.left_by_self - truth.ahead(truth.left_by_self, truth.period)
    values = decisions.priority.sigmoid()
    values = values / ((values * truth.left_by_self).sum(-1, keepdim=True) + 1e-6)
    average = truth.search_reward[truth.working].mean() + 1e-12
    deviances = []
    for slots in range(0, _REWARD_LOOKAHEAD, truth.period):
        made = truth.working & truth.ahead(covered.sum(-1) > 0, slots)
        rewards = truth.ahead(truth.search_reward, slots) / average * made
        shares = (values * truth.ahead(covered, slots)).sum(-1) * made
        expected = shares * rewards.sum() / (shares.sum() + 1e-12) + 0.02
        deviances.append(
            expected - rewards + torch.xlogy(rewards, rewards) - rewards * expected.log()
        )
    return _SLOTS_PER_DEVIANCE * torch.stack(deviances).mean(0)
