"""Runs a communicator, which is written for one drone, on many drones at once."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from gosc_env import OptionError
from gosc_env.toolkit.options import as_option_error
from gosc_env.toolkit.spaces import talk
from gosc_policies.communicators import Communicator, Decision, Inbox
from gosc_policies.learned.talk.vmap_support import VmapSupport

# The optional parts of a `Decision` from whose softmax a choice is drawn, each with the field of
# `Sizes` that counts its choices. Add a new one last, or old weights would get other draws.
CHOICES = {
    "rate": "rates",
    "length": "note_bits",
    "subchannel": "subchannels",
    "power": "power_levels",
}
_OPTIONS = {"subchannel": "subchannels", "power": "power_levels_db"}  # that offer those choices
WHEN_UNTOLD = 0  # in place of an interval: a note is due whenever a suspect is untold
_REQUIRED = ("bits", "priority", "state")


class Inputs(NamedTuple):
    """What n drones decide on, as float32 arrays or tensors."""

    observation: Any  # (n, sizes.observation)
    notes: Any  # (n, teammates, sizes.note_features), as in `Inbox`
    new: Any  # (n, teammates)
    state: Any  # (n, ...)

    @classmethod
    def sample(cls, model: Communicator, mates: int) -> "Inputs":
        """Returns fixed inputs for two drones, of which the first has yet to hear anything.

        Weights are saved with their outputs for these, so they must never change.
        """
        length, bits = model.sizes.observation, model.sizes.note_bits
        shapes = (length - 1,), (), (mates, bits), (mates, 2), (mates,), (mates,)
        features, own_age, notes, senders, ages, new = (
            torch.arange(1.0, 1 + 2 * math.prod(shape)).sin().view(2, *shape) for shape in shapes
        )
        notes, ages, new = notes.sign(), ages.abs(), (new > 0).float()
        notes[0], ages[0], new[0] = 0, talk.NEVER_HEARD, 0
        state = torch.stack([model.initial_state().float()] * 2)
        observation = torch.cat([features.abs(), talk.age_feature(own_age.abs())[:, None]], -1)
        return cls(observation, inbox_rows(notes, senders, ages), new, state)


def inbox_rows(bits: Tensor, senders: Tensor, ages: Tensor) -> Tensor:
    """Returns `Inbox.notes` for notes that came over no real radio. Their `ages` are in slots."""
    return torch.cat([bits, senders, talk.age_feature(ages)[..., None]], -1)


def decide(model: Communicator, inputs: Inputs) -> Decision:
    """Makes one decision for each drone. Playing and training both come through here.

    Each part of the result has a leading axis of drones, and `priority` is flat.
    """
    one = functools.partial(_decide_one, model)
    name = f"{type(model).__name__}.forward"
    with as_option_error(lambda cause: f"{name} failed ({cause}): {_advice(model, cause)}"):
        outputs = torch.vmap(one, randomness="different" if model.training else "error")(*inputs)
    return Decision(**outputs)


def is_due(interval: int, own_age: Any, suspect: Any) -> Any:
    """Whether drones with no gate send, given the observation's `suspect`. Arrays or tensors."""
    return suspect[:, 0] > 0 if interval == WHEN_UNTOLD else own_age >= interval


def _advice(model: Communicator, cause: str) -> str:
    """Returns the likeliest fix for a `forward` that fails."""
    if "autograd.Function" in cause:
        return (
            "write a straight-through step as x + (x.sign() - x).detach(), and a Beta or Dirichlet "
            "as Gamma draws over their sum. A Function needs setup_context and generate_vmap_rule"
        )
    for name, values in (*model.named_parameters(), *model.named_buffers()):
        if values.is_floating_point() and values.dtype != torch.float32:
            return f"its inputs are float32, and self.{name} is {values.dtype}. Use .float() on it"
    noise = "drawn by torch.randn_like or the like" if model.training else "while self.training"
    return (
        "write it for one drone. It may have no batch axis, batch normalisation, indexing by a "
        f"mask or `if` on a tensor, and random numbers only {noise}"
    )


def parts_of(decision: Decision) -> dict[str, Any]:
    """Returns the parts that a decision has, by name, apart from its losses."""
    parts = decision._asdict().items()
    return {name: part for name, part in parts if part is not None and name != "losses"}


def joined(decisions: Sequence[Decision], join: Callable[[list[Tensor]], Any]) -> Decision:
    """Makes one decision of several, by calling `join` on each part and on each loss."""
    first = decisions[0]
    parts = {name: join([getattr(one, name) for one in decisions]) for name in parts_of(first)}
    losses = {name: join([one.losses[name] for one in decisions]) for name in first.losses}
    return Decision(**parts, losses=losses)


def try_out(model: Communicator) -> Decision:
    """Runs a network as it will be played, on `Inputs.sample`, and returns their decisions.

    It refuses one that keeps tensors on itself, where one drone would find another's.
    """
    before = attributes(model.eval())
    decision = decide(model, Inputs.sample(model, model.sizes.teammates))
    require_finite(model, decision)
    for name, value in attributes(model).items():
        if isinstance(value, list | tuple) and any(isinstance(v, nn.Module) for v in value):
            raise OptionError(f"the layers in {name} would not be trained: use nn.ModuleList")
        if value is not before.get(name):
            raise OptionError(
                f"{type(model).__name__}.forward sets {name}, which all drones share: return what "
                "must last in the Decision's state"
            )
    return decision


def attributes(model: Communicator) -> dict[str, Any]:
    """Returns the plain attributes and buffers of a network and its layers, by dotted names."""
    layers, machinery = model.named_modules(prefix="self"), vars(nn.Module())
    plain = {
        f"{at}.{name}": value
        for at, layer in layers
        for name, value in vars(layer).items()
        if name not in machinery and not name.startswith("_flat_weight")
    }
    return plain | dict(model.named_buffers(prefix="self"))


def require_finite(model: Communicator, decision: Decision) -> None:
    for part, values in parts_of(decision).items():
        if not values.isfinite().all():
            raise OptionError(
                f"{type(model).__name__}.forward returned NaN or infinity in {part}: mind that "
                "inbox.new is often all zeros, so do not divide by its sum or mask out every note"
            )


def _decide_one(
    model: Communicator, observation: Tensor, notes: Tensor, new: Tensor, state: Tensor
) -> dict[str, Any]:
    """Calls the model for one drone, and returns its outputs by name in their standard shapes."""
    name, sizes = type(model).__name__, model.sizes
    with VmapSupport(observation, draws=model.training):
        decision = model(observation, Inbox(notes, new), state)
    if not isinstance(decision, Decision):
        raise OptionError(f"{name}.forward must return a Decision, not {type(decision).__name__}")
    shapes = {"bits": (sizes.note_bits,), "priority": (sizes.blocks,), "state": tuple(state.shape)}
    shapes |= {"send": ()} | {part: (getattr(sizes, size),) for part, size in CHOICES.items()}
    for part, size in CHOICES.items():
        if getattr(decision, part) is not None and not getattr(sizes, size):
            raise OptionError(
                f"{name} chooses a {part}, but sizes.{size} is 0: train it with the option "
                f"{_OPTIONS[part]}, or return {part}=None"
            )
    outputs: dict[str, Any] = {
        part: _checked(name, part, getattr(decision, part), shape)
        for part, shape in shapes.items()
        if part in _REQUIRED or getattr(decision, part) is not None
    }
    if not isinstance(decision.losses, Mapping):
        raise OptionError(f"{name} must return losses by name, as in losses={{'kl': value}}")
    if decision.losses and model.training:
        outputs["losses"] = {}
        for term, value in decision.losses.items():
            value = observation.new_full((), value) if isinstance(value, int | float) else value
            outputs["losses"][term] = _checked(name, f"losses[{term!r}]", value, ())
    return outputs


def _checked(name: str, part: str, value: Any, shape: tuple[int, ...]) -> Tensor:
    """Returns a part of the decision of the network `name`, as float32 in its standard shape."""
    if not isinstance(value, Tensor) or value.numel() != math.prod(shape):
        found = tuple(value.shape) if isinstance(value, Tensor) else type(value).__name__
        fix = " (torch.stack joins a pair)" * isinstance(value, tuple)
        fix += ": take its sum or its mean" * part.startswith("losses")
        raise OptionError(f"{name} must return {part} as a tensor shaped {shape}, not {found}{fix}")
    if not value.is_floating_point():
        raise OptionError(f"{name} must return {part} as real numbers, not as {value.dtype}")
    return (value if value.shape == shape else value.reshape(shape)).float()
