"""Maps that the user brings."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


class Grid:
    """A read-only array that is known by its content."""

    def __init__(self, values: Any) -> None:
        self.values = np.array(values, float)
        self.values.flags.writeable = False
        self._digest = hashlib.sha256(
            f"{self.values.shape}".encode() + self.values.tobytes()
        ).hexdigest()

    def shares(self, size: int) -> NDArray[np.float64]:
        """Each cell's share of the mass, on a grid of that size."""
        return self.values / self.values.sum()

    def levels(self, size: int) -> NDArray[np.float64]:
        """Each cell's level, on a grid of that size."""
        return self.values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)


class _PriorCheck:
    def __call__(self, name: str, value: Any) -> Grid:
        return value if isinstance(value, Grid) else Grid(value)

    def __str__(self) -> str:
        return "a 2-D array indexed [x, y], or the path of a .npy or CSV file"


PRIOR = SNR_MAP = TRACE = _PriorCheck()
