"""The local reward under `control="pins"`. `rewards.PIN_TERMS` describes its terms.

A pin is paid its logarithmic score, which is a proper scoring rule (Good, 1952): a checker earns
most by pinning what it truly believes, width included, and a guess earns nothing on average.

The hidden state that it uses is the cell of the suspect that a note was written about.
"""

import math
from typing import Any

from gosc_env.jit import kernel
from gosc_env.radio import notes
from gosc_env.radio.state import Agent, Mission
from gosc_env.sim.rewards import RewardState, settle
from gosc_env.world import pins
from gosc_env.world.cells import NO_CELL, cell_at

_PER_BIT = 0.5
_FLOOR = 0.25  # the share of a flat map in a pin's score, which bounds a loss at two bits
_IDLE_PIN, _IGNORED_NOTE, _UNTOLD = 0.3, 0.5, 1.0


@kernel
def judge_actions(
    mission: Mission, actions: Any, params: pins.PinParameters, state: RewardState
) -> None:
    """Work out the terms for the pins and notes of a step that is about to be played."""
    team, checkers = mission.rules.n_agents, 0
    for index in range(team):
        state.terms[index].speaking = 0
        checkers += _is_checker(mission.agents[index])
    for index in range(team):
        me, action, terms = mission.agents[index], actions[index], state.terms[index]
        untold = not (action.send or me.sending) and notes.untold_suspect(me) != NO_CELL
        terms.neglect, terms.listening = -_UNTOLD * untold, -_IDLE_PIN * action.pin
        sender = notes.newest_sender(me)
        subject = _subject(mission, me, sender) if _is_checker(me) else NO_CELL
        if subject != NO_CELL and action.pin:
            ratio = pins.ratio(
                params, cell_at(action.pin_x, action.pin_y), action.pin_width, subject
            )
            terms.listening = _PER_BIT * math.log2(_FLOOR + (1 - _FLOOR) * ratio)
            state.terms[sender].speaking += terms.listening / checkers
        elif subject != NO_CELL:
            terms.neglect -= _IGNORED_NOTE


@kernel
def pay(mission: Mission, state: RewardState, first_slot: int) -> None:
    """Add up the terms of the step that began in `first_slot`."""
    for index in range(mission.rules.n_agents):
        settle(mission.agents[index], state, first_slot < mission.fails_at[index])


@kernel
def _is_checker(me: Agent) -> bool:
    return bool(me.working and not me.sensor.decoys)


@kernel
def _subject(mission: Mission, me: Agent, sender: int) -> int:
    if sender == notes.NO_NOTE:
        return NO_CELL
    sent = mission.agents[sender].sent_notes
    return int(sent[sent[me.inbox.slots[sender]].delivered].subject)
