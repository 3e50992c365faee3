"""Status reports and confirmations in English, and back."""

import re

from gosc_env.errors import MessageError
from gosc_env.radio.messages import Confirm, Record, Status, Text
from gosc_env.world.cells import Point

STATUS = (
    "This is drone {} with my status for time slot {}. I am now above cell ({}, {}). "
    "My camera shows {}. Next I will search around cell ({}, {})."
)
NOTHING = "no sign of any survivor in the cells below me"
SIGHTINGS = "signs of a possible survivor at "
SIGHTING = "({}, {})"
SEPARATOR = " and "
CONFIRMATION = (
    "This is drone {}. I have confirmed a survivor at cell ({}, {}). Please tell everyone."
)


def write_status(status: Status, slot: int) -> Text:
    """Returns the `Text` that puts `status`, made in the slot numbered `slot`, into English."""
    cells = SEPARATOR.join(SIGHTING.format(*cell) for cell in status.record.detections)
    seen = SIGHTINGS + cells if cells else NOTHING
    words = STATUS.format(status.sender, slot, *status.record.position, seen, *status.target)
    return Text(status.sender, words)


def write_confirmation(confirm: Confirm) -> Text:
    """Returns the `Text` that puts `confirm` into English."""
    return Text(confirm.sender, CONFIRMATION.format(confirm.sender, *confirm.cell))


def read(message: Text) -> Confirm | tuple[Status, int]:
    """Returns the `Confirm`, or the `Status` and its slot, that `message` was written from."""
    cells: list[Point] = [(int(x), int(y)) for x, y in re.findall(r"(\d+), (\d+)", message.text)]
    if len(cells) == 1 and message == write_confirmation(Confirm(message.sender, cells[0])):
        return Confirm(message.sender, cells[0])
    slot = re.search(r"slot (\d+)", message.text)
    if slot and len(cells) >= 2:
        status = Status(message.sender, Record(cells[0], tuple(cells[1:-1])), cells[-1])
        if message == write_status(status, int(slot[1])):
            return status, int(slot[1])
    raise MessageError(f"neither a status report nor a confirmation: {message.text!r}")
