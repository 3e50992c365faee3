"""Runs a communicator, which is written for one drone, on many drones at once."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from gosc_env import GoscError, OptionError
from gosc_policies.communicators import Communicator, Decision, Inbox

NEVER_HEARD = 1_000_000  # the age of a note that has not come
_AGE_SCALE = 10  # slots, at which the feature for an age is one half


class Inputs(NamedTuple):
    """What n drones decide on, as float32 arrays or tensors."""

    features: Any  # (n, observation - 1): the observation, but for its last entry
    own_age: Any  # (n,): the slots since it sent its last note that was delivered
    bits: Any  # (n, teammates, note_bits): the inbox as -1 or 1, and 0 where no note has come
    senders: Any  # (n, teammates, 2): the cosine and sine of each teammate's wedge
    ages: Any  # (n, teammates): the slots since each note was sent, or `NEVER_HEARD`
    new: Any  # (n, teammates): 1 if the note has arrived since the last decision
    state: Any  # (n, ...)

    @classmethod
    def sample(cls, model: Communicator, mates: int) -> "Inputs":
        """Returns fixed inputs for two drones, of which the first has yet to hear anything."""
        length, bits = model.sizes.observation, model.sizes.note_bits
        shapes = (length - 1,), (), (mates, bits), (mates, 2), (mates,), (mates,)
        features, own_age, notes, senders, ages, new = (
            torch.arange(1.0, 1 + 2 * math.prod(shape)).sin().view(2, *shape) for shape in shapes
        )
        notes, ages, new = notes.sign(), ages.abs(), (new > 0).float()
        notes[0], ages[0], new[0] = 0, NEVER_HEARD, 0
        state = torch.stack([model.initial_state().float()] * 2)
        return cls(features.abs(), own_age.abs(), notes, senders, ages, new, state)


def decide(model: Communicator, inputs: Inputs) -> Decision:
    """Makes one decision for each drone. Playing and training both come through here.

    Each part of the result has a leading axis of drones, and `priority` is flat.
    """
    features, own_age, bits, senders, ages, new, state = inputs
    observation = torch.cat([features, (own_age / (own_age + _AGE_SCALE))[:, None]], -1)
    notes = torch.cat([bits, senders, (ages / (ages + _AGE_SCALE))[..., None]], -1)
    one = functools.partial(_decide_one, model)
    try:
        outputs = torch.vmap(one, randomness="different" if model.training else "error")(
            observation, notes, new, state
        )
    except GoscError:
        raise
    except Exception as error:
        raise OptionError(
            f"{type(model).__name__}.forward failed ({type(error).__name__}: {error}): write it "
            "for one drone. It may have no batch axis, batch normalisation, indexing by a mask or "
            "`if` on a tensor, and random numbers only while self.training"
        ) from error
    return Decision(**outputs)


def try_out(model: Communicator) -> Decision:
    """Runs a network as it will be played, on `Inputs.sample`, and returns their decisions.

    It refuses one that keeps tensors on itself, where one drone would find another's.
    """
    before = _attributes(model.eval())
    decision = decide(model, Inputs.sample(model, model.sizes.teammates))
    require_finite(model, decision)
    for name, value in _attributes(model).items():
        if isinstance(value, list | tuple) and any(isinstance(v, nn.Module) for v in value):
            raise OptionError(f"the layers in {name} would not be trained: use nn.ModuleList")
        if value is not before.get(name):
            raise OptionError(
                f"{type(model).__name__}.forward sets {name}, which all drones share: return what "
                "must last in the Decision's state"
            )
    return decision


def require_finite(model: Communicator, decision: Decision) -> None:
    for part, values in decision._asdict().items():
        if values is not None and not values.isfinite().all():
            raise OptionError(
                f"{type(model).__name__}.forward returned NaN or infinity in {part}: mind that "
                "inbox.new is often all zeros, so do not divide by its sum or mask out every note"
            )


def _attributes(model: Communicator) -> dict[str, Any]:
    """Returns the attributes and buffers of a network and its layers, by their dotted names."""
    layers = model.named_modules(prefix="self")
    plain = {f"{at}.{name}": value for at, layer in layers for name, value in vars(layer).items()}
    own = {name: value for name, value in plain.items() if "._flat_weight" not in name}
    return own | dict(model.named_buffers(prefix="self"))


def _decide_one(
    model: Communicator, observation: Tensor, notes: Tensor, new: Tensor, state: Tensor
) -> dict[str, Tensor]:
    """Calls the model for one drone, and returns its outputs by name in their standard shapes."""
    name, sizes = type(model).__name__, model.sizes
    decision = model(observation, Inbox(notes, new), state)
    if not isinstance(decision, Decision):
        raise OptionError(f"{name}.forward must return a Decision, not {type(decision).__name__}")
    shapes = (sizes.note_bits,), (sizes.blocks,), tuple(state.shape), (), (sizes.rates,)
    outputs = {}
    for part, value, shape in zip(Decision._fields, decision, shapes, strict=True):
        if value is None and part in Decision._field_defaults:
            continue
        if not isinstance(value, Tensor) or value.numel() != torch.Size(shape).numel():
            found = tuple(value.shape) if isinstance(value, Tensor) else type(value).__name__
            fix = " (torch.stack joins a pair)" * isinstance(value, tuple)
            raise OptionError(
                f"{name} must return {part} as a tensor shaped {shape}, not {found}{fix}"
            )
        if not value.is_floating_point():
            raise OptionError(f"{name} must return {part} as real numbers, not as {value.dtype}")
        outputs[part] = value.reshape(shape).float()
    return outputs


def _recurrent_rule(layer: Callable[..., Any], is_cell: bool) -> Callable[..., Any]:
    """Returns a `vmap` rule for a recurrent layer, which folds the drones into its batch axis."""

    def rule(info: Any, axes: Any, inputs: Tensor, hidden: Any, *rest: Any) -> Any:
        def fold(values: Tensor, axis: int | None, batch: int) -> Tensor:
            if axis is None:
                values, axis = values.expand(info.batch_size, *values.shape), 0
            return values.movedim(axis, batch).flatten(batch, batch + 1)

        hidden_axis = 0 if is_cell else 1
        input_axis = 0 if is_cell or rest[-1] else 1  # the last argument is `batch_first`
        if isinstance(hidden, Tensor):
            hidden = fold(hidden, axes[1], hidden_axis)
        else:
            hidden = [fold(*pair, hidden_axis) for pair in zip(hidden, axes[1], strict=True)]
        results = layer(fold(inputs, axes[0], input_axis), hidden, *rest)
        if isinstance(results, Tensor):
            return results.unflatten(0, (info.batch_size, -1)), 0
        batch_axes = (input_axis, *[hidden_axis] * (len(results) - 1))
        pairs = zip(results, batch_axes, strict=True)
        return tuple(part.unflatten(at, (info.batch_size, -1)) for part, at in pairs), batch_axes

    return rule


# PyTorch has no such rules: under `vmap` its recurrent layers fail, or loop over the drones.
for _layer in ("gru", "lstm", "rnn_tanh", "rnn_relu"):
    _whole, _cell = getattr(torch, _layer), getattr(torch, f"{_layer}_cell")
    torch.library.register_vmap(f"aten::{_layer}.input", _recurrent_rule(_whole, is_cell=False))
    torch.library.register_vmap(f"aten::{_layer}_cell", _recurrent_rule(_cell, is_cell=True))
