"""The kinds of packet, each declared once.

The action's rate heads, the masks, the packet log, its timeline and the frames follow from this
file. `uplink.py` says how a kind is laid out, and what its delivery does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal

from gosc_env.jit import Array
from gosc_env.options.config import Config

CONFIRM_HEADS = 4  # pending confirmations that can be packets of their own in one slot


@dataclass(frozen=True)
class PacketSpec:
    """What the code outside the uplink needs to know of a kind of packet."""

    head: str  # the action's head for its rate, and the field of `Action` of that name
    description: str  # of that head, for the manual
    legend: str  # a few words for the legend of a frame
    marker: tuple[str, float]  # on a timeline: Matplotlib's marker, and its size in points
    content: Literal["cell", "records", "note"] | None = None  # what the packet log shows of it
    option: str | None = None  # the option without which it does not exist
    per_slot: int = 1  # the most that an agent can send in a slot; each has a rate
    # For the masks: from a `BatchView`, how many each agent can fill, shaped (missions, agents).
    available: Callable[[Any], Array] | None = None


class Packet(IntEnum):
    """What an agent can transmit, numbered from 0 in the order of service."""

    spec: PacketSpec

    def __new__(cls, spec: PacketSpec) -> "Packet":
        kind = int.__new__(cls, len(cls.__members__))
        kind._value_, kind.spec = int(kind), spec
        return kind

    CONFIRM = PacketSpec(
        head="confirm_rates",
        description="The rate at which to send that pending confirmation. Number 0 is the oldest.",
        legend="“I found someone”",
        marker=("*", 12.0),
        content="cell",
        per_slot=CONFIRM_HEADS,
        available=lambda view: view.n_pending,
    )
    INTENT = PacketSpec(
        head="intent_rate",
        description="The rate of a packet that announces the agent's target.",
        legend="“I am flying there”",
        marker=("^", 6.0),
        content="cell",
        available=lambda view: (  # an agent that steers can always have a new target
            (view.agents.proposal != view.agents.announced) | (view.config.control != "comm")
        ),
    )
    NOTE = PacketSpec(
        head="note_rate",
        description=(
            "The rate of a packet with the note. The note heads exist only with `note_bits`."
        ),
        legend="bits of its own choice",
        marker=("P", 6.0),
        content="note",
        option="note_bits",
    )
    EVIDENCE = PacketSpec(
        head="evidence_rate",
        description="The rate of a packet with the oldest records of the evidence queue.",
        legend="“This is what I saw”",
        marker=("o", 5.0),
        content="records",
    )
    STREAM = PacketSpec(
        head="stream_rate",
        description="The rate at which to send the next bits of the stream.",
        legend="queued reports",
        marker=("s", 4.5),
    )


PACKET_KINDS = {kind.name.lower(): kind.spec for kind in Packet}  # by the name that logs show


def packet_kinds(config: Config) -> dict[str, PacketSpec]:
    """The part of `PACKET_KINDS` that exists under these options."""
    kinds = PACKET_KINDS.items()
    return {name: spec for name, spec in kinds if not spec.option or getattr(config, spec.option)}
