"""A dense network that plays with NumPy alone, and the player that feeds it observations."""

import hashlib
import itertools
import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gosc_env import BatchView, Config, OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import warn
from gosc_env.toolkit.spaces import OBSERVATION_KINDS
from gosc_policies.learned.inputs import flatten, input_names
from gosc_policies.learned.policy import Player
from gosc_policies.learned.weights import Weights

_PREFIXES = {"layers": "", "gru": "gru_"}  # of the arrays' names in the file
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}

Layer = tuple[Array, Array]  # a matrix shaped (inputs, outputs), and a bias


@dataclass(frozen=True, eq=False)
class DenseNetwork:
    """Dense layers, and the names of what goes in and comes out.

    A `gru` has two layers, which give its reset, update and new gates from the inputs and from its
    state. The first dense layer then reads the inputs followed by that state.
    """

    kind: str
    observation: str  # the environment option
    inputs: tuple[str, ...]
    outputs: dict[str, int]  # each one's width, in order
    layers: tuple[Layer, ...]
    rates: tuple[float, ...] = ()  # what an actor's rate numbers mean
    activation: str = "tanh"  # between the layers
    play: str = "sampled"  # an actor draws its choices, or takes the "likeliest"
    gru: tuple[Layer, ...] = ()
    subchannels: int | None = None  # among which an actor chooses
    power_levels_db: tuple[float, ...] | None = None  # likewise

    def __post_init__(self) -> None:
        if self.observation not in OBSERVATION_KINDS:
            raise ValueError(f"there is no {self.kind!r} network on {self.observation!r}")
        if self.activation not in _ACTIVATIONS or self.play not in ("sampled", "likeliest"):
            raise ValueError(f"there is no {self.activation!r} network that plays {self.play!r}")
        widths = [len(self.inputs) + self.memory, *(len(bias) for _, bias in self.layers)]
        shapes = list(itertools.pairwise(widths))
        if self.gru:
            shapes += [(len(self.inputs), 3 * self.memory), (self.memory, 3 * self.memory)]
        for (matrix, bias), shape in zip((*self.layers, *self.gru), shapes, strict=True):
            if matrix.shape != shape or bias.shape != shape[1:]:
                raise ValueError("the layers do not fit together")
        if not self.layers or widths[-1] != sum(self.outputs.values()):
            raise ValueError("the last layer does not fit the outputs")

    @property
    def memory(self) -> int:
        """The width of the GRU's state."""
        return len(self.gru[-1][0]) if self.gru else 0

    def __call__(self, values: Array, state: Array | None = None, part: slice = np.s_[:]) -> Array:
        """Runs a `part` of the layers on (missions, agents, inputs). A GRU updates `state`.

        Each mission is a product of its own, so its result does not depend on the batch.
        """
        if state is not None:
            np.copyto(state, self._gru_step(values, state))
            values = np.concatenate([values, state], axis=-1)
        for depth, (matrix, bias) in enumerate(self.layers[part]):
            values = (_ACTIVATIONS[self.activation](values) if depth else values) @ matrix + bias
        return values

    def _gru_step(self, values: Array, state: Array) -> Array:
        """Returns the GRU's next state (Cho et al., 2014), with the gates in PyTorch's order."""
        new, old = (
            np.split(part @ matrix + bias, 3, axis=-1)
            for part, (matrix, bias) in zip((values, state), self.gru, strict=True)
        )
        reset, update = ((1 + np.tanh((new[gate] + old[gate]) / 2)) / 2 for gate in (0, 1))
        return (1 - update) * np.tanh(new[2] + reset * old[2]) + update * state

    def weights(self) -> Weights:
        arrays: dict[str, Array] = {}
        for part, prefix in _PREFIXES.items():
            for depth, (matrix, bias) in enumerate(getattr(self, part)):
                arrays |= {f"{prefix}matrix_{depth}": matrix, f"{prefix}bias_{depth}": bias}
        header = {n: v for n, v in vars(self).items() if n not in _PREFIXES and v is not None}
        return Weights(header, arrays)

    @classmethod
    def of(cls, weights: Weights) -> "DenseNetwork":
        if not all(np.isfinite(values).all() for values in weights.arrays.values()):
            raise ValueError("some weights are NaN or infinite")
        header = weights.header
        return cls(
            header["kind"],
            header["observation"],
            tuple(map(str, header["inputs"])),
            dict(header["outputs"]),
            rates=tuple(map(float, header["rates"])),
            activation=header.get("activation", cls.activation),  # version 1 has neither
            play=header.get("play", cls.play),
            subchannels=int(header.get("subchannels", 0)) or None,
            power_levels_db=tuple(map(float, header.get("power_levels_db", ()))) or None,
            **{part: _layers(weights.arrays, prefix) for part, prefix in _PREFIXES.items()},
        )


def _layers(arrays: dict[str, Array], prefix: str) -> tuple[Layer, ...]:
    depths = range(sum(name.startswith(f"{prefix}matrix_") for name in arrays))
    floats = {name: values.astype(np.float32) for name, values in arrays.items()}
    return tuple((floats[f"{prefix}matrix_{n}"], floats[f"{prefix}bias_{n}"]) for n in depths)


def draw_from_softmax(logits: Array, uniform: Array) -> Array:
    """Draws an index along the last axis of `logits`, by one `uniform` number for each row."""
    odds = np.exp(logits - logits.max(-1, keepdims=True)).cumsum(-1)
    return (odds < uniform[..., None] * odds[..., -1:]).sum(-1)


class DensePlayer(Player):
    """Plays a `DenseNetwork`, whose inputs it finds by name in the observations."""

    def __init__(self, weights: Weights, name: str) -> None:
        self.network = DenseNetwork.of(weights)
        super().__init__(weights, name)

    def fingerprint(self) -> str:
        """Returns a hash of all that affects its actions, the same in every format version."""
        net = self.network
        layout: list[Any] = [net.kind, net.observation, net.inputs, net.outputs, net.rates]
        layout += sorted({net.activation, net.play} - {DenseNetwork.activation, DenseNetwork.play})
        layout += filter(None, [net.subchannels, net.power_levels_db])
        digest = hashlib.sha256(json.dumps(layout).encode())
        for values in itertools.chain(*net.layers, *net.gru):
            digest.update(f"{values.shape}".encode() + values.astype("<f4").tobytes())
        return digest.hexdigest()

    def _checked_needs(self, config: Config, **needs: Any) -> dict[str, Any]:
        """Adds the observation to some needs, and checks that it then has all the inputs."""
        needs["observation"] = self.network.observation
        for name in sorted(set(self.network.inputs) - set(input_names(replace(config, **needs)))):
            raise OptionError(
                f"{self.name} was trained on another observation layout, which had {name!r}: "
                "repeat its options"
            )
        if (task := self.weights.training.get("task", config.task)) != config.task:
            message = f"{self.name} was trained for task={task!r} but plays task={config.task!r}"
            warn(message, UserWarning)
        return needs

    def _outputs(self, view: BatchView) -> Array:
        """Runs the network for one slot. Returns outputs shaped (missions, agents, outputs)."""
        network, config = self.network, view.config
        columns = view.keep(
            network.inputs, lambda: np.array([*map(input_names(config).index, network.inputs)])
        )
        inputs = flatten(view.observations, view.observation_layout).take(columns, axis=-1)
        if not network.memory:
            return network(inputs)
        states = view.memory(self._storage_key, np.zeros(network.memory, np.float32))
        outputs = network(inputs, following := states.copy())
        states[view.acting] = following[view.acting]
        return outputs
