"""Each round plays missions with the network, and then fits it along the latest flights.

The priority map and the notes' content follow the loss's gradient. A gate and the choices of how to
send are draws, which learn by REINFORCE from their bill and the loss that they save teammates.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from gosc_env import Config, OptionError
from gosc_env.toolkit.runs import call_tracking_files, slot_value
from gosc_env.toolkit.spaces import talk
from gosc_policies.communicators import Communicator
from gosc_policies.learned.curves import COLUMNS, CURVE_METRICS
from gosc_policies.learned.runs import Run, mission_seeds
from gosc_policies.learned.talk import Talk
from gosc_policies.learned.talk.batching import CHOICES, WHEN_UNTOLD, parts_of
from gosc_policies.learned.talk.flights import NOTE_FIGURES, Flights, note_figures
from gosc_policies.learned.talk.muon import optimisers_for
from gosc_policies.learned.talk.player import TalkPlayer
from gosc_policies.learned.talk.recent_flights import RecentFlights
from gosc_policies.learned.talk.references import (
    Blueprint,
    find_loss,
    find_model,
    reference_to,
    stored_model,
    stored_options,
)
from gosc_policies.learned.talk.rehearsal import rehearse
from gosc_policies.learned.talk.replay import Replay, Segment
from gosc_policies.learned.talk.saving import build, export, load_parameters, sizes_for
from gosc_policies.learned.torch_state import (
    best_device,
    isolated_torch,
    mean_terms,
    restore,
    seed_torch,
    snapshot,
)
from gosc_policies.learned.weights import UNREADABLE, Weights

_TERMS = ("map_loss", "choice_loss", "entropy_loss", "gate_loss")  # three only if it draws
_WARM_UP = 10  # updates
_ADAM_SHARE = 0.2  # of Muon's learning rate
_DISCOUNT = 0.95  # per decision, of what a note saves or costs later
_ENTROPY = 0.002  # in slots; it keeps a gate from settling before the notes mean anything
_FREE_SHARE = 0.5  # of the steps, over which the price of a channel use rises from 0
# An untrained team flies as one flock, from which it learns little. So for this share of the steps
# its drones are drawn apart, ever less strongly.
_SPREAD_SHARE = 0.25
# Checkers that miss their suspects fly long missions with few notes, so they are guided for longer.
_GUIDED_SHARE = 0.75
# A round has so few suspects that a network would learn them by heart, or read them off a checker's
# course. So in this share of the replayed missions they are moved, and only a note can tell where.
_SHIFTED = 0.875


def train(run: Run, settings: Talk) -> None:
    with isolated_torch(settings.seed, device := best_device()):
        learner = Learner(run, settings, device)
        recent = RecentFlights(run, type(learner.model), device)
        _require_same_class(run.folder, type(learner.model))
        with run.open():
            if run.state:
                restore(learner.model, run.state, *learner.optimisers)
                run.rebuild(learner.weights())
                if run.remaining:
                    recent.restore(run.state, learner.weights())
            weights = learner.weights()
            guided = _GUIDED_SHARE if talk.notes_carry_suspects(run.config) else _SPREAD_SHARE
            while run.remaining:
                random = run.random()
                seed_torch(int(random.integers(2**63)), device)
                spread = 1 - _phase(run, settings, guided)
                flights, metrics = recent.fly(
                    weights, mission_seeds(random, settings.missions), spread
                )
                segments, steps = learner.segments(recent.flights), []
                for update in range(settings.updates):
                    warm_up = 1 if run.steps else min((update + 1) / _WARM_UP, 1)
                    rate = settings.learning_rate * min(1.5 * run.remaining, warm_up)
                    steps.append(learner.update(next(segments), rate))
                ended = np.stack([metrics[name] for name in CURVE_METRICS], axis=1)
                state = snapshot(learner.model, *learner.optimisers) | recent.snapshot()
                weights, figures = learner.weights(), note_figures(flights) | mean_terms(steps)
                run.record(int(metrics["slots"].sum()), ended, weights, state, figures)


class Learner:
    """A network with its loss and optimisers. Making one checks the user's network and loss."""

    def __init__(self, run: Run, settings: Talk, device: torch.device) -> None:
        self._run, self._settings, self._loss = run, settings, find_loss(settings.loss)
        least, frame = max(round(run.config.grid_size / 12), 3), run.config.note_period
        self._period = settings.period or -(-least // frame) * frame
        if self._period % frame:  # a replay passes notes on from one decision to the next
            raise OptionError(f"period={self._period} must be a multiple of note_period={frame}")
        self._device = device
        self._blueprint, start = _origin(settings)
        run.ingredients.add("the network", tuple(self._blueprint), code_only=True)
        run.ingredients.add("the loss", self._loss, code_only=True)
        self.model = call_tracking_files(self._first_model, start)
        usual = WHEN_UNTOLD if self.model.sizes.suspect else 2 * self._period
        self._interval = settings.interval or usual
        spare = self._first_model(start)
        world = self._period, talk.notes_carry_suspects(run.config)
        trial = call_tracking_files(rehearse, spare, self._blueprint, self._loss, *world)
        for name in trial.losses:
            if not isinstance(name, str) or name in (*COLUMNS, *NOTE_FIGURES, "loss", *_TERMS):
                raise OptionError(f"a loss cannot be logged under the name {name!r}: rename it")
        self._draws = not parts_of(trial).keys().isdisjoint({"send", *CHOICES})
        self.optimisers = optimisers_for(self.model.to(device).train())

    def _first_model(self, start: Weights | None) -> Communicator:
        """Returns a network with random weights, or with those to fine-tune."""
        model = build(self._blueprint, sizes_for(self._run.config, start))
        if start:
            load_parameters(model, start, str(self._settings.start))
        return model

    def weights(self) -> Weights:
        timing = self._period, self._interval
        return export(self.model, self._run.config, *timing, self._blueprint.options)

    def segments(self, flights: Flights) -> Iterator[Segment]:
        """Replays random flights without end, and yields a segment of each in the batch.

        If the network makes draws, each mission is in the batch twice, with the same luck.
        """
        config, settings, copies = self._run.config, self._settings, 1 + self._draws
        size, device = max(settings.batch // copies, 1), self._device
        replay = Replay(self.model, flights, size * copies, config, self._period, self._interval)
        ends = torch.zeros_like(replay.decision)
        # The first missions are cut short at random, so that a batch has early and late segments.
        shares = 1 - torch.rand(size).repeat(copies).to(device)
        while True:
            starting = replay.decision >= ends
            missions = torch.randint(len(replay.lengths), (size,)).repeat(copies).to(device)
            shifts = None
            if "suspects" in flights:
                shifts = torch.randint(config.priority_size, (size, 2))
                shifts = (shifts * (torch.rand(size, 1) < _SHIFTED)).repeat(copies, 1).to(device)
            replay.start(starting, missions, shifts)
            ends = torch.where(starting, shares * replay.lengths[replay.missions], ends)
            shares = torch.ones_like(shares)
            luck = torch.rand(size * config.n_agents, settings.horizon, replay.luck_size)
            yield replay.advance(luck.repeat(copies, 1, 1).to(device))

    def update(self, segment: Segment, learning_rate: float) -> dict[str, Tensor]:
        """Takes one gradient step, and returns the terms of its loss."""
        self.model.zero_grad()
        terms = self._terms(segment)
        torch.stack([*terms.values()]).sum().backward()
        if not nn.utils.clip_grad_norm_(self.model.parameters(), 1.0).isfinite():
            name = next((name for name in terms if not terms[name].isfinite()), "its gradient")
            raise OptionError(
                f"the loss is not finite in {name}: check the network and the loss, or lower "
                "learning_rate"
            )
        for optimiser, share in zip(self.optimisers, (1, _ADAM_SHARE), strict=True):
            optimiser.param_groups[0]["lr"] = learning_rate * share
            optimiser.step()
        return {name: term.detach() for name, term in terms.items()}

    def _terms(self, segment: Segment) -> dict[str, Tensor]:
        """Returns each term of the loss, as its mean over the segment's decisions."""
        run, truth, own = self._run, segment.truth, slice(self._settings.horizon)
        fit = torch.where(truth.working, self._loss(segment.decisions, truth), 0)
        terms = {n: t[:, own] for n, t in {"map_loss": fit, **segment.decisions.losses}.items()}
        if self._draws:
            config, phase = run.config, _phase(run, self._settings, _FREE_SHARE)
            priced = (config.channel_price, segment.uses), (config.energy_price, segment.energy)
            uses, energy = (
                phase * (price / slot_value(config) / truth.period) * amount[:, own]
                for price, amount in priced
            )
            losses = torch.stack([*terms.values()]).detach().sum(0)
            advantages = _advantages(losses, uses + energy, config)
            terms["choice_loss"] = -advantages * segment.log_prob[:, own]
            terms["entropy_loss"] = -_ENTROPY * run.remaining * segment.entropy[:, own]
        if self.model.sizes.suspect and (gate := segment.decisions.send) is not None:
            # A gate that opens at random drowns the few notes that matter, and so shuts for good.
            # It is held to the rule of the networks without one until the words mean something.
            misfit = nn.functional.softplus(torch.where(segment.due, -gate, gate)) * truth.working
            terms["gate_loss"] = (1 - _phase(run, self._settings, _GUIDED_SHARE)) * misfit[:, own]
        decisions = truth.working.sum()
        return {name: term.sum() / decisions for name, term in terms.items()}


def _require_same_class(folder: Path, model_class: type[Communicator]) -> None:
    """Refuses to resume if the class no longer gives the outputs that were saved with the weights.

    This finds less than the identities in the checkpoint do, but it holds across releases.
    """
    try:
        if (weights := Weights.load(folder)).header.get("model") != reference_to(model_class):
            return
        player = TalkPlayer(weights, str(folder), model_class)
    except (OptionError, *UNREADABLE):  # the run is new, or its weights are about to be rebuilt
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
    With subchannels a note can destroy any other, so the cost is all that the team pays and loses.
    """
    losses = losses.unflatten(0, (2, -1, config.n_agents))
    steps = torch.arange(losses.shape[-1], device=losses.device)
    bills = bills * (1 - _DISCOUNT ** steps.flip(0))
    costs = losses.sum(2, keepdim=True) - losses + bills.view_as(losses)
    if config.subchannels:
        costs = (losses + bills.view_as(losses)).sum(2, keepdim=True).expand_as(losses)
    later = (steps[:, None] - steps).float()
    returns = costs @ (_DISCOUNT ** later.clamp(min=0) * (later >= 0))
    return (returns.flip(0) - returns).flatten(0, 2)


def _origin(settings: Talk) -> tuple[Blueprint, Weights | None]:
    """Returns what to build, and any weights to fine-tune, whose options hold unless given anew."""
    if settings.start is None:
        return find_model(settings.model or "commnet"), None
    weights, name = Weights.load(Path(settings.start).expanduser()), str(settings.start)
    if weights.header.get("kind") != "talk":
        raise OptionError(f"start needs weights from `gosc train talk`, and {name} has others")
    if not settings.model:
        return stored_model(weights.header, name), weights
    model_class, options = find_model(settings.model)
    if weights.header["model"] == reference_to(model_class):
        options = stored_options(weights.header) | options
    return Blueprint(model_class, options), weights
