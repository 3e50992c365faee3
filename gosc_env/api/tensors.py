"""Takes the numbers out of what a network returns, without importing PyTorch."""

from typing import Any

import numpy as np

from gosc_env.jit import Array


def as_array(values: Any) -> Array:
    """Like `np.asarray`, but it also takes tensors that require a gradient or are on a GPU.

    Args:
        values: A number, an array or a tensor, or nested lists of those.

    Returns:
        An array, which may share their memory. If `values` are ragged or cannot be read, it has
        no axes and its dtype is `object`.
    """
    try:
        return np.asarray(values)
    except (ValueError, TypeError, RuntimeError):
        try:
            return np.asarray(detached(values))
        except (ValueError, TypeError, RuntimeError):
            return np.empty((), object)


def detached(values: Any) -> Any:
    """`values` with each tensor as a NumPy array. Tuples become lists."""
    if isinstance(values, list | tuple):
        return [detached(value) for value in values]
    if not hasattr(values, "detach"):
        return values
    tensor = values.detach().cpu()
    try:
        return tensor.numpy()
    except TypeError:  # NumPy has no bfloat16
        return tensor.float().numpy()
