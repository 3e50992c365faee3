"""The base class of a network that learns what to say, with its inputs and its outputs."""

from collections import namedtuple
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import torch
from torch import Tensor, nn


class WithKeywords:
    """Lets a named tuple have further parts, given by keyword, and still unpack as it did.

    A part that is left out reads as the class's attribute of that name.
    """

    def _given(self, **parts: Any) -> Self:
        vars(self).update({name: part for name, part in parts.items() if part is not None})
        return self

    def _asdict(self) -> dict[str, Any]:
        return super()._asdict() | vars(self)  # type: ignore[misc]

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | changes)

    __replace__ = _replace


class Sizes(
    WithKeywords,
    namedtuple("Sizes", "observation note_bits note_features blocks teammates rates"),
):
    """The sizes that a communicator is built for. They follow from the environment's options.

    It unpacks as its first six parts. The others are given by keyword, and read by name.
    """

    observation: int
    """The length of an observation."""
    note_bits: int
    """The number of bits in a note."""
    note_features: int
    """The length of a row of `Inbox.notes`, which is `note_bits` plus 3."""
    blocks: int
    """The number of blocks in the priority map, which is `priority_size` squared."""
    teammates: int
    """The number of rows in the inbox, which is `n_agents` minus 1."""
    rates: int
    """The number of rates on offer."""
    suspect: int = 0
    """The length of that part of the observation, or 0 if it has none."""
    subchannels: int = 0
    """The number of subchannels, or 0 without that option."""
    power_levels: int = 0
    """The number of `power_levels_db`, or 0 without that option."""

    def __new__(
        cls,
        observation: int,
        note_bits: int,
        note_features: int,
        blocks: int,
        teammates: int,
        rates: int,
        *,
        suspect: int = 0,
        subchannels: int = 0,
        power_levels: int = 0,
    ) -> Self:
        sizes = super().__new__(
            cls, observation, note_bits, note_features, blocks, teammates, rates
        )
        return sizes._given(
            suspect=suspect or None,
            subchannels=subchannels or None,
            power_levels=power_levels or None,
        )


class Inbox(NamedTuple):
    """The latest note from each teammate, starting with the teammate that has the next index."""

    notes: Tensor
    """Shaped (teammates, note_features). A row has the note's bits as -1 or 1, and 0 for each
    that has not come. Then come the cosine and sine of the sender's wedge, and a / (a + 10) for a
    note that was sent a slots ago."""
    new: Tensor
    """Shaped (teammates,): 1.0 for a note that has arrived since the last decision, else 0.0."""


class Decision(
    WithKeywords, namedtuple("Decision", "bits priority state send rate", defaults=(None, None))
):
    """What a communicator returns. All but `state` and `losses` are logits: any real number.

    It unpacks as its first five parts. The others are given by keyword, and read by name.
    """

    bits: Tensor
    """Shaped (note_bits,). A positive logit is sent as a one, and any other as a zero."""
    priority: Tensor
    """Shaped (blocks,), or (priority_size, priority_size) and indexed [x, y]. Its sigmoid says
    what each block is worth. The drone flies by the square of that, which sharpens the map."""
    state: Tensor
    """The state for the next decision, shaped like `initial_state()`."""
    send: Tensor | None
    """One logit, whose sigmoid is the probability of sending the note. None sends a note once
    the trainer's `interval` has passed since the last one that was delivered, or by default, if
    the observation has a `suspect`, whenever one is untold."""
    rate: Tensor | None
    """Shaped (rates,). The note's rate is drawn from their softmax. None takes the rate that gets
    the note through for the fewest channel uses."""
    length: Tensor | None = None
    """Shaped (note_bits,), for the lengths from 1 up. The note's length is drawn from their
    softmax, and only that many of its first bits are sent and billed. None sends all."""
    subchannel: Tensor | None = None
    """Shaped (subchannels,). The note's subchannel is drawn from their softmax. None takes the
    drone's index modulo `subchannels`."""
    power: Tensor | None = None
    """Shaped (power_levels,). The note's power is drawn from their softmax. None takes the level
    nearest to 0 dB."""
    losses: Mapping[str, Tensor] = MappingProxyType({})
    """Further terms of the loss by name, such as `{"kl": beta * kl}`, each one number. They are
    added to this decision's loss, and logged under their names. Playing ignores them."""

    def __new__(
        cls,
        bits: Tensor,
        priority: Tensor,
        state: Tensor,
        send: Tensor | None = None,
        rate: Tensor | None = None,
        *,
        length: Tensor | None = None,
        subchannel: Tensor | None = None,
        power: Tensor | None = None,
        losses: Mapping[str, Tensor] | None = None,
    ) -> Self:
        decision = super().__new__(cls, bits, priority, state, send, rate)
        return decision._given(length=length, subchannel=subchannel, power=power, losses=losses)


class Communicator(nn.Module):
    """A network for one drone, which decides what to tell its teammates and where to look.

    Subclasses build their layers in `__init__(sizes, ...)`, whose further arguments are the
    network's options, and implement `forward`. No tensor has a batch axis.

    All drones share the weights, and `torch.vmap` runs them side by side, so a drone cannot read a
    teammate's inputs or state. For the same reason `forward` cannot branch on a tensor's value
    (use `torch.where`), or keep a tensor on `self` (return it in the state).

    Args:
        sizes: The sizes of the inputs and outputs, kept as `self.sizes`.
    """

    def __init__(self, sizes: Sizes) -> None:
        super().__init__()
        self.sizes = sizes

    def initial_state(self) -> Tensor:
        """Returns the state at the start of a mission. It is empty by default, and may learn."""
        return torch.zeros(0)

    def forward(self, observation: Tensor, inbox: Inbox, state: Tensor) -> Decision:
        """Makes one decision of one drone.

        Args:
            observation: What the drone knows by itself, shaped (sizes.observation,).
            inbox: The notes that have reached it over the radio.
            state: The state that its previous decision returned, or else `initial_state()`.

        Returns:
            Its note, its priority map and its next state, and optionally when and how to send,
            and further terms of the loss.
        """
        raise NotImplementedError("define forward(self, observation, inbox, state)")
