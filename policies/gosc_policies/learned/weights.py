"""The file of a trained network: an .npz of plain arrays with a JSON header.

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
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.runs import atomic_write

FORMAT, VERSION = "gosc-env weights", 4
_BASE_VERSION = 2  # unless the header asks for more, so that older releases can read the file
FILE_NAME = "weights.npz"  # in the folder of a training run
UNREADABLE = (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error)


@dataclass(frozen=True, eq=False)
class Weights:
    """What a trainer saves for its player. The header's `kind` says which trainer that is."""

    header: dict[str, Any]
    arrays: dict[str, Array]
    training: dict[str, Any] = field(default_factory=dict)  # the options that it was trained with

    def fingerprint(self) -> str:
        """Returns a hash of the header and the arrays."""
        digest = hashlib.sha256(json.dumps(self.header, sort_keys=True).encode())
        for name, values in sorted(self.arrays.items()):
            digest.update(f"{name}{values.shape}".encode() + values.tobytes())
        return digest.hexdigest()

    def save(self, path: Path) -> None:
        write_archive(path, FORMAT, self.header | {"training": self.training}, self.arrays)

    @classmethod
    def load(cls, path: Path) -> "Weights":
        """Reads a file, or the one in the folder of a training run."""
        header, arrays = read_archive(path / FILE_NAME if path.is_dir() else path, FORMAT)
        del header["format"]
        return cls(header, arrays, header.pop("training", {}))


def write_archive(path: Path, name: str, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Writes a header and arrays as a file of the format `name`, in one step."""
    text = json.dumps({"format": name, "version": _BASE_VERSION, **header})
    with atomic_write(path) as draft, draft.open("wb") as file:
        np.savez_compressed(file, header=np.frombuffer(text.encode(), np.uint8), **arrays)


def read_archive(path: Path, name: str) -> tuple[dict[str, Any], dict[str, Array]]:
    """Returns the header and arrays of a file of the format `name`."""
    if not path.is_file():
        raise OptionError(f"there is no file {path}: give a file or folder that `gosc train` wrote")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = {key: np.asarray(archive[key]) for key in archive.files}
        header = json.loads(arrays.pop("header").tobytes())
        found, version = header["format"], header["version"]
    except UNREADABLE as error:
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
