"""Each round plays missions with the network, and then fits it along the latest flights.

The priority map and the notes' content follow the loss's gradient. A gate and a choice of rate are
draws, which learn by REINFORCE from what they cost on the radio and save the teammates in loss.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from gosc_env import Config, OptionError
from gosc_env.toolkit.runs import slot_value
from gosc_policies.communicators import Communicator, Decision, Truth
from gosc_policies.learned.runs import CURVE_METRICS, Run, mission_seeds
from gosc_policies.learned.talk import Talk
from gosc_policies.learned.talk.batching import try_out
from gosc_policies.learned.talk.flights import Flights
from gosc_policies.learned.talk.muon import Muon
from gosc_policies.learned.talk.player import TalkPlayer, build, export, load_parameters, sizes_for
from gosc_policies.learned.talk.recent_flights import RecentFlights
from gosc_policies.learned.talk.references import find_loss, find_model, stored_model
from gosc_policies.learned.talk.replay import Replay, Segment
from gosc_policies.learned.torch_state import isolated_torch, restore, snapshot
from gosc_policies.learned.weights import Weights

Loss = Callable[[Decision, Truth], Tensor]

_WARM_UP = 10  # updates
_ADAM_SHARE = 0.2  # of Muon's learning rate
_DISCOUNT = 0.95  # per decision, of what a note saves or costs later
_ENTROPY = 0.002  # in slots; it keeps a gate from settling before the notes mean anything
_FREE_SHARE = 0.5  # of the steps, over which the price of a channel use rises from 0
# An untrained team flies as one flock, from which it learns little. So for this share of the steps
# its drones are drawn apart, ever less strongly.
_SPREAD_SHARE = 0.25


def train(run: Run, settings: Talk) -> None:
    with isolated_torch(settings.seed):
        learner = Learner(run, settings)
        recent = RecentFlights(run, type(learner.model), learner.device)
        with run.open():
            if run.state:
                restore(learner.model, run.state, *learner.optimisers)
                _require_same_class(run.folder, type(learner.model))
                run.rebuild(learner.weights())
                if run.remaining:
                    recent.restore(run.state, learner.weights())
            while run.remaining:
                random = run.random()
                torch.manual_seed(int(random.integers(2**63)))
                spread = 1 - _phase(run, settings, _SPREAD_SHARE)
                metrics = recent.fly(
                    learner.weights(), mission_seeds(random, settings.missions), spread
                )
                segments = learner.segments(recent.flights)
                for update in range(settings.updates):
                    warm_up = 1 if run.steps else min((update + 1) / _WARM_UP, 1)
                    rate = settings.learning_rate * min(1.5 * run.remaining, warm_up)
                    learner.update(next(segments), rate)
                ended = np.stack([metrics[name] for name in CURVE_METRICS], axis=1)
                state = snapshot(learner.model, *learner.optimisers) | recent.snapshot()
                run.record(int(metrics["slots"].sum()), ended, learner.weights(), state)


class Learner:
    """A network with its loss and optimisers. Making one checks the user's network and loss."""

    def __init__(self, run: Run, settings: Talk) -> None:
        self._run, self._settings, self._loss = run, settings, find_loss(settings.loss)
        self.device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        self._period = settings.period or max(round(run.config.grid_size / 12), 3)
        self._interval = settings.interval or 2 * self._period
        self.model = _first_model(settings, run.config)
        trial = try_out(self.model)
        _check_loss(self._loss, trial, self._period)
        self._draws = trial.send is not None or trial.rate is not None
        parameters = list(self.model.to(self.device).train().parameters())
        others = [{"params": [p for p in parameters if p.ndim != 2]}]
        self.optimisers = Muon(p for p in parameters if p.ndim == 2), torch.optim.Adam(others)

    def weights(self) -> Weights:
        return export(self.model, self._run.config, self._period, self._interval)

    def segments(self, flights: Flights) -> Iterator[Segment]:
        """Replays random flights without end, and yields a segment of each in the batch.

        If the network makes draws, each mission is in the batch twice, with the same luck.
        """
        config, settings, copies = self._run.config, self._settings, 1 + self._draws
        size, device = max(settings.batch // copies, 1), self.device
        replay = Replay(self.model, flights, size * copies, config, self._period, self._interval)
        ends = torch.zeros_like(replay.decision)
        # The first missions are cut short at random, so that a batch has early and late segments.
        shares = 1 - torch.rand(size).repeat(copies).to(device)
        while True:
            starting = replay.decision >= ends
            replay.start(
                starting, torch.randint(len(replay.lengths), (size,)).repeat(copies).to(device)
            )
            ends = torch.where(starting, shares * replay.lengths[replay.missions], ends)
            shares = torch.ones_like(shares)
            luck = torch.rand(size * config.n_agents, settings.horizon, 2).repeat(copies, 1, 1)
            yield replay.advance(luck.to(device))

    def update(self, segment: Segment, learning_rate: float) -> None:
        """Takes one gradient step."""
        self.model.zero_grad()
        self._total_loss(segment).backward()
        if not nn.utils.clip_grad_norm_(self.model.parameters(), 1.0).isfinite():
            raise OptionError(
                "the loss or its gradient is not finite: check the network and the loss, or "
                "lower learning_rate"
            )
        for optimiser, share in zip(self.optimisers, (1, _ADAM_SHARE), strict=True):
            optimiser.param_groups[0]["lr"] = learning_rate * share
            optimiser.step()

    def _total_loss(self, segment: Segment) -> Tensor:
        run, truth, own = self._run, segment.truth, slice(self._settings.horizon)
        losses = torch.where(truth.working, self._loss(segment.decisions, truth), 0)[:, own]
        if self._draws:
            price = run.config.channel_price / slot_value(run.config) / truth.period
            bills = _phase(run, self._settings, _FREE_SHARE) * price * segment.uses[:, own]
            advantages = _advantages(losses.detach(), bills, run.config)
            bonus = _ENTROPY * run.remaining * segment.entropy[:, own]
            losses = losses - advantages * segment.log_prob[:, own] - bonus
        return losses.sum() / truth.working.sum()


def _require_same_class(folder: Path, model_class: type[Communicator]) -> None:
    """Refuses to resume with an edited class, which would take over what another has learned."""
    try:
        player = TalkPlayer(Weights.load(folder), str(folder), model_class)
    except OptionError:  # the weights are lost or damaged, and are about to be rebuilt
        return
    if player.class_change:
        raise OptionError(player.class_change)


def _phase(run: Run, settings: Talk, share: float) -> float:
    """Rises from 0 to 1 over the first `share` of the steps. It is always 1 in fine-tuning."""
    return 1.0 if settings.start else min((1 - run.remaining) / share, 1.0)


def _advantages(losses: Tensor, bills: Tensor, config: Config) -> Tensor:
    """Returns how much less each draw cost than that of the same drone in its mission's twin.

    The cost is the drone's radio bill and its teammates' losses, from that decision on. The
    segment's end cuts off a share of what a note saves, so the same share of its bill is waived.
    """
    losses = losses.unflatten(0, (2, -1, config.n_agents))
    steps = torch.arange(losses.shape[-1], device=losses.device)
    bills = bills * (1 - _DISCOUNT ** steps.flip(0))
    costs = losses.sum(2, keepdim=True) - losses + bills.view_as(losses)
    later = (steps[:, None] - steps).float()
    returns = costs @ (_DISCOUNT ** later.clamp(min=0) * (later >= 0))
    return (returns.flip(0) - returns).flatten(0, 2)


def _first_model(settings: Talk, config: Config) -> Communicator:
    """Returns a network with random weights, or with those of `start`."""
    if settings.start is None:
        return build(find_model(settings.model or "commnet"), sizes_for(config))
    weights, name = Weights.load(Path(settings.start).expanduser()), str(settings.start)
    if weights.header.get("kind") != "talk":
        raise OptionError(f"start needs weights from `gosc train talk`, and {name} has others")
    given = settings.model and find_model(settings.model)
    model = build(given or stored_model(str(weights.header["model"]), name), sizes_for(config))
    load_parameters(model, weights, name)
    return model


def _check_loss(loss: Loss, decision: Decision, period: int) -> None:
    """Tries a loss on two drones and three decisions, before any work is done."""
    working = torch.ones(2, 3, dtype=torch.bool)
    parts = (part if part is None else part[0].expand(2, 3, *part.shape[1:]) for part in decision)
    maps = torch.ones(2, 3, decision.priority.shape[-1])
    truth = Truth(working, maps, maps, maps, maps, working.float(), period)
    try:
        losses = loss(Decision._make(parts), truth)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise OptionError(f"loss(decisions, truth) failed ({cause})") from error
    if not (isinstance(losses, Tensor) and losses.shape == working.shape and losses.requires_grad):
        raise OptionError(
            "a loss must depend on the decisions, and be shaped (drones, decisions) like "
            f"truth.working, here (2, 3), not {tuple(getattr(losses, 'shape', ()))}: average over "
            "the blocks alone"
        )
