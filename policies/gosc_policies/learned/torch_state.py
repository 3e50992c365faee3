"""PyTorch's state in a training run: its random numbers, and what a checkpoint holds."""

import contextlib
import itertools
from collections.abc import Iterator

import torch

from gosc_env import OptionError
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.policies import warn

CPU = torch.device("cpu")


@contextlib.contextmanager
def plain_torch(gradients: bool) -> Iterator[None]:
    """Runs PyTorch in float32, on the CPU by default, and on one thread, whatever the caller set.

    With more threads, sums would depend on their number. All is restored afterwards.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(torch.inference_mode(False))
        stack.enter_context(torch.set_grad_enabled(gradients))
        stack.enter_context(torch.autocast("cpu", enabled=False))
        if torch.get_default_device().type != "cpu":  # this context slows every call
            stack.enter_context(torch.device("cpu"))
        stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.callback(torch.set_default_dtype, torch.get_default_dtype())
        torch.set_num_threads(1)
        torch.set_default_dtype(torch.float32)
        yield


@contextlib.contextmanager
def isolated_torch(seed: int, device: torch.device = CPU) -> Iterator[None]:
    """Runs `plain_torch` with gradients, and with random numbers apart from the caller's."""
    gpus = [device] if device.type == "cuda" else []
    with plain_torch(gradients=True), torch.random.fork_rng(devices=gpus):
        seed_torch(seed, device)
        yield


def seed_torch(seed: int, device: torch.device) -> None:
    """Seeds the CPU and the device. `torch.manual_seed` would seed every GPU."""
    torch.default_generator.manual_seed(seed)
    if device.type == "cuda":
        torch.cuda.manual_seed(seed)


def best_device() -> torch.device:
    """Returns the current GPU if there is one that works, and else the CPU."""
    if not torch.cuda.is_available():
        return CPU
    try:
        return torch.ones(1, device="cuda").add(1).device
    except (RuntimeError, AssertionError) as error:
        warn(f"training on the CPU, because the GPU does not work ({error})", UserWarning)
        return CPU


def mean_terms(steps: list[dict[str, torch.Tensor]]) -> dict[str, float]:
    """Returns the mean of each term of a loss over some gradient steps, after their sum `loss`."""
    means = {name: sum(terms[name].item() for terms in steps) / len(steps) for name in steps[0]}
    return {"loss": sum(means.values())} | means


def _stored_name(name: str) -> str:
    """A tensor's name in a checkpoint, whose format calls the critic's inputs "clues"."""
    return name.replace("critic_inputs.", "clues.")


def snapshot(model: torch.nn.Module, *optimisers: torch.optim.Optimizer) -> dict[str, Array]:
    """Returns copies of a model's tensors and of its optimisers' state, by name."""
    tensors = dict(model.state_dict())
    for (name, parameter), optimiser in itertools.product(model.named_parameters(), optimisers):
        tensors |= {f"{name}.{key}": t for key, t in optimiser.state.get(parameter, {}).items()}
    return {_stored_name(name): t.detach().cpu().numpy().copy() for name, t in tensors.items()}


def restore(
    model: torch.nn.Module, state: dict[str, Array], *optimisers: torch.optim.Optimizer
) -> None:
    """Puts a `snapshot` back into a model and its optimisers."""
    tensors = model.state_dict()
    for name, tensor in tensors.items():
        stored = state.get(_stored_name(name))
        if stored is None or stored.shape != tensor.shape:
            raise OptionError(
                f"the checkpoint's {name} does not fit {type(model).__name__}, which has changed "
                "since: restore the class to resume, or use a new folder"
            )
        tensors[name] = torch.tensor(stored)
    model.load_state_dict(tensors)
    names = {parameter: f"{name}." for name, parameter in model.named_parameters()}
    for optimiser in optimisers:
        for parameter in optimiser.param_groups[0]["params"]:
            for key in (key for key in state if key.startswith(names[parameter])):
                device = parameter.device if state[key].ndim else "cpu"  # Adam counts on the CPU
                optimiser.state[parameter][key.rpartition(".")[2]] = torch.tensor(
                    state[key], device=device
                )
