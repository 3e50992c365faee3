"""The rates at which a team that plans its own routes sends its notes."""

from gosc_env.toolkit.kernels import kernel
from gosc_env.toolkit.knowledge import Agent
from gosc_env.toolkit.radio import rate_choice


@kernel
def note_rate(me: Agent, length: int) -> int:
    """Returns the number of the cheapest rate for a note of that many bits."""
    return rate_choice.note_rate(me, length, rate_choice.DELAY_OF_NOTE, 1.0)


@kernel
def urgent_note_rate(me: Agent, length: int) -> int:
    """Like `note_rate`, for a note that the whole team is waiting for."""
    return rate_choice.note_rate(me, length, rate_choice.DELAY_OF_LAST_FIND, 1.0)
