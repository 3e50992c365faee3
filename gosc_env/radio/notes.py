"""Notes: messages with free content, which the edge passes on without reading them.

A note is taken to be about its sender's oldest untold suspect, which counts as told once the note
is delivered. That is bookkeeping for observations, rewards and logs, and does not travel.
"""

from typing import Any

from gosc_env.jit import clear, kernel
from gosc_env.radio.message_sizes import note_message_bits
from gosc_env.radio.state import Agent, Mailbox, MailQueue, Mission
from gosc_env.world.cells import NO_CELL
from gosc_env.world.suspects import still_stands

NO_NOTE = -1  # the age of a note that never came
_NO_SUBJECT = -1


@kernel
def clear_mailboxes(mission: Mission) -> None:
    clear(_notes_after(mission, -1))
    for index in range(mission.rules.n_agents):
        clear(mission.agents[index].inbox)
        if mission.rules.pins:
            clear(mission.agents[index].unread)


@kernel
def untold_suspect(me: Agent) -> int:
    """Returns the cell of the agent's oldest untold suspect, or `NO_CELL`."""
    return _suspect_at(me, _first_untold(me))


@kernel
def _first_untold(me: Agent) -> int:
    index = me.n_told
    while index < me.n_suspects and not still_stands(me, me.suspects[index]):
        index += 1
    return int(index if index < me.n_suspects else _NO_SUBJECT)


@kernel
def _suspect_at(me: Agent, index: int) -> int:
    return NO_CELL if index == _NO_SUBJECT else int(me.suspects[index])


@kernel
def write(me: Agent, action: Any) -> None:
    """Take the note of an action."""
    me.note_written, me.note_subject = me.slot, _first_untold(me)
    me.note_length, me.note_delivered = action.note_length or len(me.note), False
    for place in range(len(me.note)):
        me.note[place] = action.note[place] if place < me.note_length else 0


@kernel
def offer(me: Agent, action: Any) -> int:
    """Get the note ready for this slot, and return the bits of its message."""
    if not me.sending:
        write(me, action)
    sent = me.sent_notes[me.slot]
    sent.written, sent.subject = me.note_written, _suspect_at(me, me.note_subject)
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
        _copy(before, sender, now, sender)


@kernel
def deliver(mission: Mission, sender: Agent) -> None:
    """A blank note loses its length too, which could otherwise carry content."""
    held, blank = _notes_after(mission, mission.slot), mission.rules.blank_notes
    held.slots[sender.index] = dated = mission.slot - mission.slot % mission.rules.note_period
    sender.sent_notes[dated].delivered = sender.note_delivered_at = mission.slot
    held.lengths[sender.index] = len(sender.note) if blank else sender.note_length
    for place in range(len(sender.note)):
        held.bits[sender.index, place] = 0 if blank else sender.note[place]
    sender.traffic.delivered_notes, sender.note_delivered, sender.sending = 1, True, False
    sender.n_told = max(sender.n_told, sender.note_subject + 1)


@kernel
def ends_period(me: Agent, slot: int) -> bool:
    """Whether the broadcast after that slot has the notes, and says which subchannels were busy."""
    return bool((slot + 1) % me.rules.note_period == 0)


@kernel
def receive(mission: Mission, me: Agent, snapshot: int) -> None:
    """Give an agent its teammates' notes as the edge held them after slot `snapshot`."""
    held = _notes_after(mission, snapshot)
    for sender in range(len(held.slots) if me.rules.note_bits and ends_period(me, snapshot) else 0):
        if sender != me.index and held.slots[sender] > me.inbox.slots[sender]:
            if me.rules.pins:
                _queue(me.unread, held, sender)
            else:
                _copy(held, sender, me.inbox, sender)
                me.inbox.first_read[sender] = me.slot + 1


@kernel
def _queue(unread: MailQueue, held: Mailbox, sender: int) -> None:
    """Add a sender's note, unless it has come before. A full queue drops its oldest."""
    if held.slots[sender] > unread.latest[sender]:
        if unread.count == len(unread.slots):
            _pop(unread)
        last = (unread.first + unread.count) % len(unread.slots)
        _copy(held, sender, unread, last)
        unread.senders[last], unread.latest[sender] = sender, held.slots[sender]
        unread.count += 1


@kernel
def open_mail(me: Agent) -> None:
    """Under pins, move the oldest unread note into the inbox, where it is new for this step."""
    if me.unread.count:
        sender = me.unread.senders[me.unread.first]
        _copy(me.unread, me.unread.first, me.inbox, sender)
        me.inbox.first_read[sender] = me.slot
        _pop(me.unread)


@kernel
def newest_sender(me: Agent) -> int:
    """Under pins, returns the sender of the note that is new in this step, or `NO_NOTE`."""
    for sender in range(len(me.inbox.first_read)):
        if me.inbox.first_read[sender] == me.slot:
            return sender
    return NO_NOTE


@kernel
def _pop(unread: MailQueue) -> None:
    unread.first, unread.count = (unread.first + 1) % len(unread.slots), unread.count - 1


@kernel
def _copy(source: Mailbox, entry: int, into: Mailbox, at: int) -> None:
    into.slots[at], into.lengths[at] = source.slots[entry], source.lengths[entry]
    for place in range(source.bits.shape[1]):
        into.bits[at, place] = source.bits[entry, place]
