"""Trains the code of the notes on the tracks that the team flies while it uses that code.

Each round plays some missions, and then fits the autoencoder to their tracks. Gradients pass the
rounding as if it were not there (Bengio et al., 2013; Mentzer et al., 2024).
"""

import itertools
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor, nn

from gosc_env import BatchView, Config, OptionError, evaluate
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.knowledge import to_points
from gosc_policies.learned.curves import CURVE_METRICS
from gosc_policies.learned.dense import DenseNetwork
from gosc_policies.learned.notes import Notes, codec
from gosc_policies.learned.notes.player import NotePilot
from gosc_policies.learned.runs import Run, mission_seeds
from gosc_policies.learned.torch_state import isolated_torch, mean_terms, restore, snapshot

_BATCH = 256


class Autoencoder(nn.Module):
    def __init__(
        self, span: int, hidden: tuple[int, ...], numbers: int, blank: bool = False
    ) -> None:
        super().__init__()
        self.blank = blank
        self.encoder = _network(2 * span, *hidden, numbers)
        self.decoder = _network(numbers, *hidden, 2 * span + 2)

    def forward(self, features: Tensor) -> Tensor:
        numbers = self.encoder(features)
        if self.blank:  # bits that are all zeros stand for the lowest level
            numbers = 0 * numbers - 1
        levels = ((numbers.clamp(-1, 1) + 1) / 2 * codec.TOP_LEVEL).round()
        sent = 2 * levels / codec.TOP_LEVEL - 1
        return self.decoder(numbers.clamp(-1, 1) + (sent - numbers.clamp(-1, 1)).detach())

    def export(self) -> DenseNetwork:
        dense = (layer for layer in self.modules() if isinstance(layer, nn.Linear))
        pairs = ((layer.weight.detach().T, layer.bias.detach()) for layer in dense)
        return codec.as_network(tuple((m.numpy().copy(), b.numpy().copy()) for m, b in pairs))


def _network(*widths: int) -> nn.Sequential:
    layers = [(nn.Linear(*pair), nn.ReLU()) for pair in itertools.pairwise(widths)]
    return nn.Sequential(*list(itertools.chain(*layers))[:-1])


@dataclass
class _PathRecorder(NotePilot):
    """A pilot that keeps every drone's path, to train on."""

    paths: list[Array] = field(default_factory=list)

    def _tuned_in(self, config: Config) -> None:
        """Names no setting, so that training gives no advice to train."""

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        self.paths.extend(view.agents.path[mission, :, : view.slot[mission, 0] + 1].copy())
        return {}


def examples(paths: list[Array], span: int) -> Array:
    """Returns every track in the paths, up to their last moves, followed by the cell ahead."""
    offsets, found = np.append(-np.arange(span), codec.LOOKAHEAD), []
    for path in sorted(paths, key=np.ndarray.tobytes):  # threads finish in any order
        last = np.flatnonzero(np.diff(path)).max(initial=-1) + 1
        found.append(path[(np.arange(last + 1)[:, None] + offsets).clip(0, last)])
    return to_points(np.concatenate(found))


def train(run: Run, settings: Notes) -> None:
    config, span = run.config, settings.interval + codec.SPARE_SLOTS
    numbers, left_over = divmod(config.note_bits, codec.BITS_PER_NUMBER)
    if left_over or not numbers:
        raise OptionError(
            f"a learned note is made of {codec.BITS_PER_NUMBER}-bit numbers, so note_bits cannot "
            f"be {config.note_bits}: use a multiple, such as 20"
        )
    if config.control != "full":
        raise OptionError("the team that learns notes names its own targets: drop control")
    with run.open(), isolated_torch(int(run.random().integers(2**63))):
        model = Autoencoder(span, settings.hidden, numbers, config.note_content == "blank")
        adam = torch.optim.Adam(model.parameters(), fused=True)
        if run.state:
            restore(model, run.state, adam)
            run.rebuild(model.export().weights())
        while run.remaining:
            random, team = run.random(), _PathRecorder(model.export())
            seeds = mission_seeds(random, settings.missions)
            missions = evaluate(team, seeds, workers=run.workers, **config.given)
            adam.param_groups[0]["lr"] = settings.learning_rate * run.remaining
            points, steps = examples(team.paths, span), []
            for rows in random.integers(len(points), size=(settings.updates, _BATCH)):
                adam.zero_grad()
                (error := loss(model, points[rows], config.grid_size)).backward()
                adam.step()
                steps.append({"track_loss": error.detach()})
            ended = missions[list(CURVE_METRICS)].to_numpy(float)
            slots, weights = int(missions["slots"].sum()), model.export().weights()
            run.record(slots, ended, weights, snapshot(model, adam), mean_terms(steps))


def loss(model: Autoencoder, points: Array, grid_size: int) -> Tensor:
    """Returns the Huber loss on the error of each decoded point in cells."""
    decoded = model(torch.from_numpy(codec.as_features(points[:, :-1], grid_size)))
    guesses = codec.as_points(decoded, grid_size)
    return nn.functional.huber_loss(guesses, torch.from_numpy(points).float())
