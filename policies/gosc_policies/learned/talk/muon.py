"""The Muon optimiser (Jordan et al., 2024), which steps along a matrix's orthogonalised momentum.

In the same time it fits a communicator far better than Adam does. PyTorch's own computes in
bfloat16, which most CPUs can only emulate.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM = 0.9
_NEWTON_SCHULZ = 3.4445, -4.7750, 2.0315
_ITERATIONS = 5


class Muon(torch.optim.Optimizer):
    def __init__(self, matrices: Iterable[Tensor]) -> None:
        super().__init__([{"params": list(matrices)}], {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for matrix in group["params"]:
            if matrix.grad is not None:
                momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
                momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
                direction = _orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
                scale = max(1, matrix.shape[0] / matrix.shape[1]) ** 0.5
                matrix.sub_(direction, alpha=group["lr"] * scale)


def optimisers_for(model: torch.nn.Module) -> tuple[Muon, torch.optim.Adam]:
    """Returns Muon for a network's matrices, and Adam for its other parameters."""
    others = [{"params": [p for p in model.parameters() if p.ndim != 2]}]
    return Muon(p for p in model.parameters() if p.ndim == 2), torch.optim.Adam(others)


def _orthogonalised(matrix: Tensor) -> Tensor:
    """Returns the matrix with all of its singular values moved to about 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    a, b, c = _NEWTON_SCHULZ
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = a * matrix + (b * gram + c * gram @ gram) @ matrix
    return matrix
