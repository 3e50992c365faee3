"""A trained network, and the file that holds it: an .npz of plain arrays with a JSON header.

Nothing in the file is unpickled, so loading it runs no code.
"""

import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gosc_env import OptionError
from gosc_env.atomic import replacing
from gosc_env.jit import Array
from gosc_policies.given_values import VERDICT

FORMAT, VERSION = "gosc-env weights", 1
FILE_NAME = "weights.npz"  # in the folder of a training run
_UNREADABLE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Weights:
    """Dense layers with tanh between them, and the names of what goes in and comes out.

    An "actor" gives the logits of action heads. A "value" gives a verdict for GOSC's scheduler.
    """

    kind: str
    observation: str  # the environment option
    inputs: tuple[str, ...]
    outputs: dict[str, int]  # each one's width, in order
    layers: tuple[tuple[Array, Array], ...]  # a matrix shaped (inputs, outputs), and a bias
    rates: tuple[float, ...] = ()  # what an actor's rate numbers mean
    training: dict[str, Any] = field(default_factory=dict)  # the options that it was trained with

    def __post_init__(self) -> None:
        if self.kind not in ("actor", "value") or self.observation not in ("features", "maps"):
            raise ValueError(f"there is no {self.kind!r} network on {self.observation!r}")
        verdict = [(name, 1) for name in VERDICT]
        if self.kind == "value" and list(self.outputs.items()) != verdict:
            raise ValueError(f"a value network must give {', '.join(VERDICT)}")
        width = len(self.inputs)
        for matrix, bias in self.layers:
            if bias.ndim != 1 or matrix.shape != (width, len(bias)):
                raise ValueError("the layers do not fit together")
            if not (np.isfinite(matrix).all() and np.isfinite(bias).all()):
                raise ValueError("some weights are NaN or infinite")
            width = len(bias)
        if not self.layers or width != sum(self.outputs.values()):
            raise ValueError("the last layer does not fit the outputs")

    def __call__(self, values: Array) -> Array:
        """The outputs for inputs shaped (missions, agents, inputs).

        Each mission is a product of its own, so its result does not depend on the batch.
        """
        for depth, (matrix, bias) in enumerate(self.layers):
            values = (np.tanh(values) if depth else values) @ matrix + bias
        return values

    def fingerprint(self) -> str:
        """A hash of everything that affects its actions."""
        layout = [self.kind, self.observation, self.inputs, self.outputs, self.rates]
        digest = hashlib.sha256(json.dumps(layout).encode())
        for layer in self.layers:
            for values in layer:
                digest.update(f"{values.shape}".encode() + values.astype("<f4").tobytes())
        return digest.hexdigest()

    def save(self, path: Path) -> None:
        header = {name: value for name, value in vars(self).items() if name != "layers"}
        arrays: dict[str, Array] = {}
        for depth, (matrix, bias) in enumerate(self.layers):
            arrays |= {f"matrix_{depth}": matrix, f"bias_{depth}": bias}
        write_archive(path, FORMAT, header, arrays)

    @classmethod
    def load(cls, path: Path) -> "Weights":
        """From a file, or from the folder of a training run."""
        path = path / FILE_NAME if path.is_dir() else path
        header, arrays = read_archive(path, FORMAT)
        try:
            layers = tuple(
                (arrays[f"matrix_{n}"].astype(np.float32), arrays[f"bias_{n}"].astype(np.float32))
                for n in range(len(arrays) // 2)
            )
            return cls(
                header["kind"],
                header["observation"],
                tuple(map(str, header["inputs"])),
                dict(header["outputs"]),
                layers,
                tuple(map(float, header["rates"])),
                dict(header["training"]),
            )
        except _UNREADABLE as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise OptionError(f"{path} is damaged ({cause}): copy or train it again") from error


def write_archive(path: Path, name: str, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    text = json.dumps({"format": name, "version": VERSION, **header})
    with replacing(path) as draft, draft.open("wb") as file:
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
    if version != VERSION:
        raise OptionError(
            f"{path} has format version {version}, but this gosc-env reads {VERSION}: upgrade it"
        )
    return header, arrays
