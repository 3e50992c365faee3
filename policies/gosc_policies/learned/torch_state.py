"""PyTorch's state in a training run: its random numbers, and what a checkpoint holds."""

import contextlib
from collections.abc import Iterator

import numpy as np
import torch

from gosc_env.toolkit.kernels import Array

_ADAM_STATE = ("step", "exp_avg", "exp_avg_sq")


@contextlib.contextmanager
def isolated_torch(seed: int) -> Iterator[None]:
    """PyTorch as a trainer needs it, whatever the caller has set, which is restored afterwards.

    That is with gradients, in float32 on the CPU, and on one thread, or sums would depend on their
    number.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.enable_grad())
        stack.enter_context(torch.autocast("cpu", enabled=False))
        if torch.get_default_device().type != "cpu":  # this context slows every call
            stack.enter_context(torch.device("cpu"))
        stack.enter_context(torch.random.fork_rng(devices=[]))
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.manual_seed(seed)
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        yield


def _stored_name(name: str) -> str:
    """A tensor's name in a checkpoint, whose format calls the critic's inputs "clues"."""
    return name.replace("critic_inputs.", "clues.")


def snapshot(model: torch.nn.Module, adam: torch.optim.Adam) -> dict[str, Array]:
    tensors = dict(model.state_dict())
    for name, parameter in model.named_parameters():
        tensors |= {f"{name}.{key}": adam.state[parameter][key] for key in _ADAM_STATE}
    return {_stored_name(name): tensor.detach().numpy().copy() for name, tensor in tensors.items()}


def restore(model: torch.nn.Module, adam: torch.optim.Adam, state: dict[str, Array]) -> None:
    for name, tensor in model.state_dict().items():
        tensor.copy_(torch.tensor(np.asarray(state[_stored_name(name)])))
    for name, parameter in model.named_parameters():
        adam.state[parameter] = {key: torch.tensor(state[f"{name}.{key}"]) for key in _ADAM_STATE}
