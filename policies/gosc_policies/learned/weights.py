"""A trained network, and the file that holds it: an .npz of plain arrays with a JSON header.

Nothing in the file is unpickled, so loading it runs no code.
"""

import hashlib
import itertools
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.runs import atomic_write
from gosc_env.toolkit.spaces import OBSERVATION_KINDS
from gosc_policies.learned.value_outputs import VALUE_OUTPUTS

FORMAT, VERSION = "gosc-env weights", 2
FILE_NAME = "weights.npz"  # in the folder of a training run
_UNREADABLE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)
_PREFIXES = {"layers": "", "gru": "gru_"}  # of the arrays' names in the file
_ACTIVATIONS: dict[str, Any] = {"tanh": np.tanh, "relu": lambda values: np.maximum(values, 0)}

Layer = tuple[Array, Array]  # a matrix shaped (inputs, outputs), and a bias


@dataclass(frozen=True, eq=False)
class Weights:
    """Dense layers, and the names of what goes in and comes out.

    An "actor" gives the logits of action heads. A "value" gives values for GOSC's scheduler.
    One of "notes" is an encoder and then a decoder, with as many layers each.
    With a `gru`, the first layer reads the inputs and then the GRU's state.
    """

    kind: str
    observation: str  # the environment option
    inputs: tuple[str, ...]
    outputs: dict[str, int]  # each one's width, in order
    layers: tuple[Layer, ...]
    rates: tuple[float, ...] = ()  # what an actor's rate numbers mean
    training: dict[str, Any] = field(default_factory=dict)  # the options that it was trained with
    activation: str = "tanh"  # between the layers
    play: str = "sampled"  # an actor draws its choices, or takes the "likeliest"
    gru: tuple[
        Layer, ...
    ] = ()  # to the reset, update and new gates: from the inputs, and the state

    def __post_init__(self) -> None:
        if (
            self.kind not in ("actor", "value", "notes")
            or self.observation not in OBSERVATION_KINDS
        ):
            raise ValueError(f"there is no {self.kind!r} network on {self.observation!r}")
        outputs = [(name, 1) for name in VALUE_OUTPUTS]
        if self.kind == "value" and list(self.outputs.items()) != outputs:
            raise ValueError(f"a value network must give {', '.join(VALUE_OUTPUTS)}")
        codes_tracks = self.outputs == {"track": len(self.inputs), "heading": 2}
        if self.kind == "notes" and (len(self.layers) % 2 or not codes_tracks):
            raise ValueError("a code for notes must give back its inputs, and a heading")
        if self.activation not in _ACTIVATIONS or self.play not in ("sampled", "likeliest"):
            raise ValueError(f"there is no {self.activation!r} network that plays {self.play!r}")
        ins = [len(self.inputs) + self.memory, *(len(bias) for _, bias in self.layers)]
        shapes = list(itertools.pairwise(ins))
        if self.gru:
            shapes += [(len(self.inputs), 3 * self.memory), (self.memory, 3 * self.memory)]
        for (matrix, bias), shape in zip((*self.layers, *self.gru), shapes, strict=True):
            if matrix.shape != shape or bias.shape != shape[1:]:
                raise ValueError("the layers do not fit together")
            if not (np.isfinite(matrix).all() and np.isfinite(bias).all()):
                raise ValueError("some weights are NaN or infinite")
        if not self.layers or ins[-1] != sum(self.outputs.values()):
            raise ValueError("the last layer does not fit the outputs")

    @property
    def memory(self) -> int:
        """The width of the GRU's state."""
        return len(self.gru[-1][0]) if self.gru else 0

    def __call__(self, values: Array, state: Array | None = None) -> Array:
        """The outputs for inputs shaped (missions, agents, inputs). A GRU updates `state`.

        Each mission is a product of its own, so its result does not depend on the batch.
        """
        if state is not None:
            np.copyto(state, self._remember(values, state))
            values = np.concatenate([values, state], axis=-1)
        for depth, (matrix, bias) in enumerate(self.layers):
            values = (_ACTIVATIONS[self.activation](values) if depth else values) @ matrix + bias
        return values

    def _remember(self, values: Array, state: Array) -> Array:
        """One step of the GRU (Cho et al., 2014), with the gates in PyTorch's order."""
        seen, kept = (
            np.split(part @ matrix + bias, 3, axis=-1)
            for part, (matrix, bias) in zip((values, state), self.gru, strict=True)
        )
        reset, update = ((1 + np.tanh((seen[gate] + kept[gate]) / 2)) / 2 for gate in (0, 1))
        return (1 - update) * np.tanh(seen[2] + reset * kept[2]) + update * state

    def fingerprint(self) -> str:
        """A hash of everything that affects its actions."""
        layout: list[Any] = [self.kind, self.observation, self.inputs, self.outputs, self.rates]
        layout += sorted({self.activation, self.play} - {Weights.activation, Weights.play})
        digest = hashlib.sha256(json.dumps(layout).encode())
        for layer in (*self.layers, *self.gru):
            for values in layer:
                digest.update(f"{values.shape}".encode() + values.astype("<f4").tobytes())
        return digest.hexdigest()

    def save(self, path: Path) -> None:
        header = {name: value for name, value in vars(self).items() if name not in _PREFIXES}
        arrays: dict[str, Array] = {}
        for part, prefix in _PREFIXES.items():
            for depth, (matrix, bias) in enumerate(getattr(self, part)):
                arrays |= {f"{prefix}matrix_{depth}": matrix, f"{prefix}bias_{depth}": bias}
        write_archive(path, FORMAT, header, arrays)

    @classmethod
    def load(cls, path: Path) -> "Weights":
        """From a file, or from the folder of a training run."""
        path = path / FILE_NAME if path.is_dir() else path
        header, arrays = read_archive(path, FORMAT)
        try:
            return cls(
                header["kind"],
                header["observation"],
                tuple(map(str, header["inputs"])),
                dict(header["outputs"]),
                rates=tuple(map(float, header["rates"])),
                training=dict(header["training"]),
                activation=header.get("activation", cls.activation),  # version 1 has neither
                play=header.get("play", cls.play),
                **{part: _layers(arrays, prefix) for part, prefix in _PREFIXES.items()},
            )
        except _UNREADABLE as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise OptionError(f"{path} is damaged ({cause}): copy or train it again") from error


def _layers(arrays: dict[str, Array], prefix: str) -> tuple[Layer, ...]:
    depths = range(sum(name.startswith(f"{prefix}matrix_") for name in arrays))
    floats = {name: values.astype(np.float32) for name, values in arrays.items()}
    return tuple((floats[f"{prefix}matrix_{n}"], floats[f"{prefix}bias_{n}"]) for n in depths)


def write_archive(path: Path, name: str, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = json.dumps({"format": name, "version": VERSION, **header})
    with atomic_write(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, name: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header and arrays of a file of the format `name`."""
    if not path.is_file():
        raise OptionError(f"there is no file {path}: give one that `gosc train` wrote")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {key: np.asarray(archive[key]) for key in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header["format"], header["version"]
    except _UNREADABLE as error:
        raise OptionError(
            f"{path} is damaged, or is not a {name} file: give one that `gosc train` wrote"
        ) from error
    if found != name:
        raise OptionError(f"{path} is a {found} file, not a {name} file: give its folder")
    if version not in range(1, VERSION + 1):
        raise OptionError(
            f"{path} has format version {version}, newer than this gosc-env reads: upgrade it"
        )
    return header, arrays
