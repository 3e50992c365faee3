"""Lets recurrent layers and random draws run under `torch.vmap`, without changing PyTorch.

Rules that are registered with PyTorch would hold for the whole process. These hold within one
`with` block, on its thread.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor
from torch._C import _functorch as functorch
from torch.overrides import TorchFunctionMode

_KINDS = ("gru", "lstm", "rnn_tanh", "rnn_relu")
_CELLS = {getattr(torch, f"{kind}_cell") for kind in _KINDS}
_RECURRENT = _CELLS | {getattr(torch, kind) for kind in _KINDS}
# `torch.distributions` makes a blank tensor with one of these, and fills it with noise in place.
_BLANKS = {torch.empty, torch.empty_like, Tensor.new_empty}


class VmapSupport(TorchFunctionMode):
    """Enter it inside the function that `vmap` maps, and give it any one of the mapped tensors."""

    def __init__(self, mapped: Tensor, draws: bool) -> None:
        super().__init__()
        self._mapped, self._draws = mapped, draws

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Any = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        if func in _RECURRENT and not kwargs:
            return _recurrent(func, *args)
        if self._draws:
            if func in _BLANKS:
                return self._for_each(func(*args, **kwargs))
            if func is Tensor.new and isinstance(args[-1], torch.Size):
                return self._for_each(args[0].new_empty(args[-1]))
            if func is torch.nn.functional.gumbel_softmax:  # its own blank is hidden from a mode
                logits = args[0] if args else kwargs.pop("logits")
                args = logits + self._for_each(logits), *args[1:]
        return func(*args, **kwargs)

    def _for_each(self, like: Tensor) -> Tensor:
        """Returns zeros of which each drone has its own, so that each can draw its own noise."""
        return self._mapped.new_zeros(like.shape, dtype=like.dtype, device=like.device)


def _recurrent(layer: Callable[..., Any], inputs: Tensor, hidden: Any, *rest: Any) -> Any:
    """Calls a recurrent layer with the mapped axis folded into its batch axis.

    PyTorch has no such rule: under `vmap` its recurrent layers fail, or loop over the drones. This
    uses the private functions that `vmap` itself does. The public way, an `autograd.Function` with
    a rule, costs more than the layer.
    """
    is_cell, states = layer in _CELLS, [hidden] if isinstance(hidden, Tensor) else hidden
    innermost = max(inputs, *states, key=functorch.maybe_get_level)
    weight = rest[0] if is_cell else rest[0][0]
    if functorch.is_batchedtensor(weight) or not functorch.is_batchedtensor(innermost):
        return layer(inputs, hidden, *rest)
    level = functorch.maybe_get_level(innermost)
    size = functorch.get_unwrapped(innermost).shape[functorch.maybe_get_bdim(innermost)]
    input_axis = 0 if is_cell or rest[-1] else 1  # the last argument is `batch_first`
    axes = input_axis, *[0 if is_cell else 1] * len(states)
    inputs, *states = (
        functorch._remove_batch_dim(part, level, size, 0).movedim(0, axis).flatten(axis, axis + 1)
        for part, axis in zip((inputs, *states), axes, strict=True)
    )
    hidden = states[0] if isinstance(hidden, Tensor) else states
    if any(map(functorch.is_functorch_wrapped_tensor, (inputs, *states))):  # the user maps too
        results = _recurrent(layer, inputs, hidden, *rest)
    else:
        with torch._C._DisableFuncTorch():  # or `vmap` would map the dropout between layers
            results = layer(inputs, hidden, *rest)

    def unfold(part: Tensor, axis: int) -> Tensor:
        return functorch._add_batch_dim(part.unflatten(axis, (size, -1)), axis, level)

    return unfold(results, 0) if isinstance(results, Tensor) else tuple(map(unfold, results, axes))
