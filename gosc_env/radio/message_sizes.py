"""The bits that each message takes, without encoding it. Tests hold these to the codec."""

from gosc_env.jit import kernel
from gosc_env.radio import english
from gosc_env.radio.messages import COUNT_BITS, MAX_COUNT, MOVE_BITS, SCORE_BITS
from gosc_env.radio.state import Agent, Rules
from gosc_env.world.cells import cell_at, xy
from gosc_env.world.sensing import detected, footprint


def _letters(template: str) -> int:
    return len(template.replace("{}", ""))


_STATUS = _letters(english.STATUS)
_NOTHING = _letters(english.NOTHING)
_SIGHTINGS = _letters(english.SIGHTINGS) - _letters(english.SEPARATOR)
_SIGHTING = _letters(english.SIGHTING + english.SEPARATOR)
_CONFIRMATION = _letters(english.CONFIRMATION)


@kernel
def cell_message_bits(rules: Rules) -> int:
    """The bits of a confirmation or an intent."""
    return int(rules.header_bits + rules.cell_bits)


@kernel
def note_message_bits(rules: Rules, length: int) -> int:
    return int(rules.header_bits + rules.note_length_bits + length)


@kernel
def status_bits(me: Agent) -> int:
    rules = me.rules
    detections = rules.detection_count_bits + me.n_detections[me.slot] * rules.offset_bits
    return int(rules.header_bits + 2 * rules.cell_bits + detections)


@kernel
def raw_bits(rules: Rules) -> int:
    return int(cell_message_bits(rules) + SCORE_BITS * (2 * rules.widest_radius + 1) ** 2)


@kernel
def longest_prefix(me: Agent, available: int, room: int) -> tuple[int, int]:
    """The most of the `available` oldest queued records that fit `room` bits, and their bits.

    n records with J jumps and P detections take 34 + 3(n-1) + J(c_b + 8) + P(⌈log₂n⌉ + f_b).
    """
    rules = me.rules
    track = cell_message_bits(rules) + 2 * COUNT_BITS
    length = bits = detections = index_bits = 0
    while length < min(available, MAX_COUNT):
        slot = me.queue[me.queue_first + length]
        gap = slot - me.queue[me.queue_first + length - 1] if length else 0
        track += (MOVE_BITS if length else 0) + (rules.cell_bits + COUNT_BITS if gap > 1 else 0)
        detections += me.n_detections[slot]
        index_bits += length >= 1 << index_bits
        longer = track + detections * (index_bits + rules.offset_bits)
        if longer > room or max(gap, detections) > MAX_COUNT:
            break
        length, bits = length + 1, longer
    return length, bits


@kernel
def text_status_bits(me: Agent) -> int:
    letters = _STATUS + _digits(me.index) + _digits(me.slot)
    letters += _cell_digits(me.position) + _cell_digits(me.target)
    letters += _SIGHTINGS if me.n_detections[me.slot] else _NOTHING
    xs, ys = footprint(me, me.position)
    for x in xs:
        for y in ys:
            if detected(me, me.slot, x, y):
                letters += _SIGHTING + _cell_digits(cell_at(x, y))
    return int(me.rules.header_bits + 8 * letters)


@kernel
def text_confirmation_bits(me: Agent, cell: int) -> int:
    return int(me.rules.header_bits + 8 * (_CONFIRMATION + _digits(me.index) + _cell_digits(cell)))


@kernel
def _cell_digits(cell: int) -> int:
    x, y = xy(cell)
    return _digits(x) + _digits(y)


@kernel
def _digits(number: int) -> int:
    count = 1
    while number >= 10:
        number, count = number // 10, count + 1
    return count
