"""Notes: messages with free content, which the edge passes on without reading them."""

from typing import Any

from gosc_env.jit import clear, kernel
from gosc_env.radio.message_sizes import note_message_bits
from gosc_env.radio.state import Agent, Mailbox, Mission

NO_NOTE = -1  # the age of a note that never came


@kernel
def clear_mailboxes(mission: Mission) -> None:
    clear(_notes_after(mission, -1))
    for index in range(mission.rules.n_agents):
        clear(mission.agents[index].inbox)


@kernel
def write(me: Agent, action: Any) -> int:
    """Take the note of an action. Returns the bits of its message."""
    me.note_length, me.note_delivered = action.note_length or len(me.note), False
    for place in range(len(me.note)):
        me.note[place] = action.note[place] if place < me.note_length else 0
    return note_message_bits(me.rules, me.note_length)


@kernel
def _notes_after(mission: Mission, slot: int) -> Mailbox:
    """Each agent's latest note at the edge. A late broadcast needs them as they once were."""
    return mission.edge_notes[slot % mission.rules.note_history_slots]


@kernel
def carry_over(mission: Mission) -> None:
    """The edge starts a slot with the notes that it held after the last."""
    before, now = _notes_after(mission, mission.slot - 1), _notes_after(mission, mission.slot)
    for sender in range(mission.rules.n_agents if mission.rules.note_history_slots > 1 else 0):
        _copy(before, now, sender)


@kernel
def deliver(mission: Mission, sender: Agent) -> None:
    held = _notes_after(mission, mission.slot)
    held.slots[sender.index], held.lengths[sender.index] = mission.slot, sender.note_length
    for place in range(len(sender.note)):
        held.bits[sender.index, place] = sender.note[place]
    sender.traffic.delivered_notes, sender.note_delivered = 1, True


@kernel
def receive(mission: Mission, me: Agent, snapshot: int) -> None:
    """Give an agent its teammates' notes as the edge held them after slot `snapshot`."""
    held = _notes_after(mission, snapshot)
    for sender in range(len(held.slots)):
        if sender != me.index and held.slots[sender] > me.inbox.slots[sender]:
            _copy(held, me.inbox, sender)
            me.inbox.first_read[sender] = me.slot + 1


@kernel
def _copy(source: Mailbox, into: Mailbox, sender: int) -> None:
    into.slots[sender], into.lengths[sender] = source.slots[sender], source.lengths[sender]
    for place in range(source.bits.shape[1]):
        into.bits[sender, place] = source.bits[sender, place]
