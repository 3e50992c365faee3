"""Finds what would waste a run, before its first round.

A spare network takes one gradient step on made-up inputs. It is then saved and loaded into a new
instance, which must decide as it does.
"""

import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from gosc_env import OptionError
from gosc_env.toolkit.options import as_option_error
from gosc_env.toolkit.policies import warn
from gosc_env.toolkit.runs import identify
from gosc_policies.communicators import Communicator, Decision, Truth
from gosc_policies.learned.talk.batching import (
    Inputs,
    attributes,
    decide,
    joined,
    parts_of,
    require_finite,
    try_out,
)
from gosc_policies.learned.talk.muon import optimisers_for
from gosc_policies.learned.talk.references import Blueprint
from gosc_policies.learned.talk.saving import arrays_of, build, flat, load_parameters
from gosc_policies.learned.weights import Weights

Loss = Callable[[Decision, Truth], Tensor]

_DECISIONS = 3
_LEARNING_RATE = 0.02
_SEARCH_DEPTH = 6  # references from an attribute to a tensor within it


def rehearse(
    model: Communicator, blueprint: Blueprint, loss: Loss, period: int, suspects: bool
) -> Decision:
    """Refuses a network or a loss that would not train, or not be played as it was trained.

    `model` is a spare instance of the blueprint, and `suspects` says whether a `Truth` has them.
    Returns its decisions in training.
    """
    try_out(model)
    before = attributes(model)
    decisions = _decisions(model.train())
    if changed := [name for name, now in attributes(model).items() if now is not before.get(name)]:
        warn(
            f"{type(model).__name__}.forward sets {', '.join(changed)} in training, which is not "
            "saved: a network that plays or resumes starts from what __init__ set",
            UserWarning,
        )
    require_finite(model, decisions)
    outputs = [*parts_of(decisions).values(), *decisions.losses.values()]
    total = torch.cat([part.flatten() for part in outputs]).sum()
    _refuse_unregistered(model, total)
    fit = _checked_loss(loss, decisions, period, suspects).sum()
    if not set(_leaves(fit)) <= set(model.parameters()):
        warn(
            "the loss has weights that are neither trained nor saved: move them into the network "
            "and return that term in Decision(losses=...), or use requires_grad_(False)",
            UserWarning,
        )
    _update(model, total + fit)
    loaded = build(blueprint, model.sizes)
    load_parameters(loaded, Weights({"sizes": model.sizes._asdict()}, arrays_of(model)), "the run")
    _require_same_decisions(model, loaded)
    _warn_of_idle_parameters(model)
    return decisions


def _decisions(model: Communicator) -> Decision:
    """Returns a few decisions in a row on fixed inputs, shaped (drones, decisions, ...)."""
    inputs, decisions = Inputs.sample(model, model.sizes.teammates), []
    for _ in range(_DECISIONS):
        decisions.append(decide(model, inputs))
        inputs = inputs._replace(observation=inputs.observation.roll(1), state=decisions[-1].state)
    return joined(decisions, functools.partial(torch.stack, dim=1))


def _checked_loss(loss: Loss, decisions: Decision, period: int, suspects: bool) -> Tensor:
    maps = torch.ones_like(decisions.priority)
    working = torch.ones(maps.shape[:2], dtype=torch.bool)
    truth = Truth(working, maps, maps, maps, maps, working.float(), period)
    with as_option_error(lambda cause: f"loss(decisions, truth) failed ({cause})"):
        losses = loss(decisions, truth._replace(suspects=maps) if suspects else truth)
    if not (isinstance(losses, Tensor) and losses.shape == working.shape and losses.requires_grad):
        raise OptionError(
            "a loss must depend on the decisions, and be shaped (drones, decisions) like "
            f"truth.working, here {tuple(working.shape)}, not "
            f"{tuple(getattr(losses, 'shape', ()))}: average over the blocks alone"
        )
    return losses


def _refuse_unregistered(model: Communicator, total: Tensor) -> None:
    """Refuses a tensor that gets a gradient, but that no optimiser and no file would get."""
    registered = set(model.parameters())
    strays = {id(leaf) for leaf in _leaves(total) if leaf not in registered}
    if not strays:
        return
    holders = [name for name, value in attributes(model).items() if _holds(value, strays)]
    where = ", ".join(holders) or "a global or an attribute of the class"
    raise OptionError(
        f"{type(model).__name__} has weights in {where} that would be neither trained nor saved: "
        "make each an attribute that is a layer or an nn.Parameter, or put them in an "
        "nn.ModuleDict or nn.ModuleList. If they are meant to stay fixed, use requires_grad_(False)"
    )


def _leaves(result: Tensor) -> Iterator[Tensor]:
    """Yields the tensors in which the gradient of a result ends."""
    waiting: list[Any] = [result.grad_fn]
    seen = {None}
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            waiting += (following for following, _ in node.next_functions)
            if hasattr(node, "variable"):
                yield node.variable


def _holds(value: Any, wanted: set[int]) -> bool:
    """Whether a value contains a tensor with one of those ids, or one computed from such."""
    level = [value]
    for _ in range(_SEARCH_DEPTH):
        tensors = [one for one in level if isinstance(one, Tensor)]
        if wanted & {id(leaf) for one in tensors for leaf in (one, *_leaves(one))}:
            return True
        containers = (one for one in level if isinstance(one, nn.Module) or not callable(one))
        level = gc.get_referents(*containers)
    return False


def _update(model: Communicator, total: Tensor) -> None:
    """Moves the parameters, by the optimisers of the real run."""
    name, fix = type(model).__name__, "use dense parameters, and change no tensor in place"
    with as_option_error(lambda cause: f"{name} cannot take a gradient step ({cause}): {fix}"):
        total.backward()
        for parameter in model.parameters():
            if parameter.grad is not None:  # made-up inputs may be where a gradient is infinite
                parameter.grad = parameter.grad.nan_to_num().sign()
        for optimiser in optimisers_for(model):
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE
            optimiser.step()


def _require_same_decisions(trained: Communicator, loaded: Communicator) -> None:
    with torch.no_grad():
        first, second = (flat(_decisions(model.eval())) for model in (trained, loaded))
    if np.allclose(first, second, rtol=1e-6, atol=1e-7, equal_nan=True):
        return
    before, after = attributes(trained), attributes(loaded)
    differing = [
        name
        for name, value in before.items()
        if identify(value, code_only=True).key != identify(after.get(name), code_only=True).key
    ]
    culprit = ", ".join(differing) or "something random in initial_state(), in forward or global"
    raise OptionError(
        f"{type(trained).__name__} decides otherwise once it is saved and loaded, because the "
        f"weights lack {culprit}: keep a tensor by register_buffer or as an nn.Parameter, and "
        "layers in an nn.ModuleDict or nn.ModuleList"
    )


def _warn_of_idle_parameters(model: Communicator) -> None:
    parameters = model.named_parameters(prefix="self")
    if idle := [name for name, one in parameters if one.requires_grad and one.grad is None]:
        warn(
            f"{type(model).__name__} will never learn {', '.join(idle)}, which no gradient "
            "reaches: use it in the Decision, without detach(), or call requires_grad_(False)",
            UserWarning,
        )
