"""A step under `control="pins"`: the environment flies each drone and works its radio.

At the start of a step a drone pins a place and hands over a note, if its action says so. In each
slot the route planner then flies it by its pins, and it sends its confirmations, or else its note
until that is delivered. At the end it reads its oldest unread note.
"""

from typing import Any

import numpy as np

from gosc_env.errors import OptionError
from gosc_env.jit import Array, array, clear, kernel, link, scalar, without_dispatch
from gosc_env.jit.fixed_sizes import NO_FIXED_SIZES
from gosc_env.options.config import Config
from gosc_env.radio import notes, rate_choice, stream
from gosc_env.radio.messages import FieldWidths
from gosc_env.radio.shared_uplink import BID_LEVELS
from gosc_env.radio.state import ACTION, PACKET, SILENT, Agent, Mission
from gosc_env.sim import pin_rewards, rewards, steering
from gosc_env.sim.slot import close_slot, launch, open_slot
from gosc_env.sim.workspace import Workspace
from gosc_env.world import pins
from gosc_env.world.cells import cell_at, xy
from gosc_env.world.random_draws import RandomStream, stream_key, uniform
from gosc_env.world.route import RouteWorkspace, next_target

# One set for every world. See docs/reference/model.md.
PARAMETERS = {"pull": 10.0, "settling": 0.5, "elsewhere": 0.003}
_RETRY_AMONG_OTHERS = 0.5  # the chance of sending again at once after a loss, with subchannels
_NOTE_BID = BID_LEVELS // 2

# A packet, with its slot and whether it was lost to interference.
LOGGED = np.dtype([("packet", PACKET), ("slot", np.int32), ("collided", np.int32)])


class Cockpit(pins.PinBoard):
    """One drone's pins, and the packets that it sent in the latest step: one a slot at most."""

    sent = array(LOGGED, "step_slots")
    n_sent = scalar()


class PinWorkspace(RouteWorkspace):
    """Working memory of one thread."""

    cockpits = link(Cockpit)
    actions = array(ACTION, "agents")  # for one slot


def pin_sizes(config: Config) -> dict[str, int]:
    widths = len(pins.pin_widths(config))
    return {"pins": pins.MOST_PINS, "widths": widths, "step_slots": config.step_slots}


class Autopilot:
    """Plays the steps of a batch. `cockpits` has each drone's pins."""

    def __init__(self, config: Config, workspaces: list[Workspace], sizes: dict[str, int]) -> None:
        _require_notes_to_fit(config)
        missions, sizes = workspaces[0].missions, sizes | pin_sizes(config)
        params = pins.PinParameters.of(steering.PARAMETERS | PARAMETERS, sizes)
        params.fill_tables(config, missions.rules.prior_probabilities)
        self.cockpits = Cockpit(missions.agents.slot.shape, sizes)
        self.cockpits.connect("params", params)
        self._workspaces = [(workspace, PinWorkspace((), sizes)) for workspace in workspaces]
        for _, own in self._workspaces:
            own.connect("cockpits", self.cockpits)

    def step(self, rows: Array, actions: Array, worker: int = 0) -> None:
        """Launches the missions in `rows` that are due to, and plays a step of those that run."""
        without_dispatch(_step_rows, NO_FIXED_SIZES)(*self._workspaces[worker], rows, actions)


def _require_notes_to_fit(config: Config) -> None:
    widths = FieldWidths.of(config)
    bits = widths.header_bits + widths.note_length_bits + config.note_bits + config.overhead_bits
    room = int(np.min(config.shared_budget or config.budget) * config.rates[-1])
    if config.note_bits and bits > room and config.channel != "ideal":
        raise OptionError(
            f"under control='pins' a note is sent whole, and its packet of {bits} bits exceeds the "
            f"{room} that a slot holds: lower note_bits, or raise budget"
        )


@kernel
def _step_rows(workspace: Workspace, own: PinWorkspace, rows: Array, actions: Array) -> None:
    for row in rows:
        mission, state = workspace.missions[row], workspace.reward_states[row]
        cockpits = own.cockpits[row * mission.rules.n_agents]
        if mission.launching:
            launch(mission, workspace.scratch)
            rewards.reset(mission, state)
            for index in range(mission.rules.n_agents):
                clear(cockpits[index])
            open_slot(mission, workspace.scratch, workspace.links)
        elif mission.running:
            first_slot = mission.slot
            if state.settings.local:
                pin_rewards.judge_actions(mission, actions[row], cockpits.params, state)
            _play_step(workspace, own, mission, cockpits, actions[row])
            if state.settings.local:
                pin_rewards.pay(mission, state, first_slot)
            else:
                rewards.team_rewards(mission, state)


@kernel
def _play_step(
    workspace: Workspace, own: PinWorkspace, mission: Mission, cockpits: Cockpit, actions: Array
) -> None:
    team, stop = mission.rules.n_agents, mission.slot + mission.rules.slots_per_step
    for index in range(team):
        _take_orders(mission.agents[index], cockpits[index], actions[index], own.actions[index])
    while mission.running and mission.slot < stop:
        for index in range(team):
            if mission.agents[index].working:
                _fly(mission.agents[index], cockpits[index], own, own.actions[index])
                _send(mission.agents[index], own.actions[index])
        close_slot(mission, own.actions, workspace.scratch)
        for index in range(team):
            _log(mission.agents[index], cockpits[index], mission.collided[index])
        open_slot(mission, workspace.scratch, workspace.links)
    for index in range(team):
        notes.open_mail(mission.agents[index])


@kernel
def _take_orders(me: Agent, cockpit: Cockpit, action: Any, in_slots: Any) -> None:
    cockpit.n_sent, in_slots.subchannel, in_slots.power = 0, action.subchannel, action.power
    if me.working and action.pin:
        cell = cell_at(action.pin_x, action.pin_y)
        pins.add_pin(cockpit, cell, action.pin_width, notes.newest_sender(me))
    if me.working and action.send and not me.sending:
        notes.write(me, action)
        me.sending = True


@kernel
def _fly(me: Agent, cockpit: Cockpit, own: PinWorkspace, action: Any) -> None:
    pins.refresh_weights(me, cockpit)
    x, y = xy(next_target(me, cockpit, own, cockpit.weights, me.private, False))
    action.target_x, action.target_y = x + 1, y + 1


@kernel
def _send(me: Agent, action: Any) -> None:
    action.stream_rate = action.note_rate = SILENT
    lost = me.rules.subchannels and me.lost_rates[0] != SILENT
    if (
        lost
        and uniform(stream_key(me.random_key, RandomStream.BACKOFF, 0, 0), 0) > _RETRY_AMONG_OTHERS
    ):
        return
    power = me.rules.powers[action.power]
    if stream.waiting_bits(me):
        action.stream_rate, action.bid = rate_choice.confirmation_rate(me, power), BID_LEVELS - 1
    if me.sending and action.stream_rate == SILENT:
        action.note_rate = rate_choice.note_rate(me, me.note_length, rate_choice.DELAY, power)
        action.bid = _NOTE_BID


@kernel
def _log(me: Agent, cockpit: Cockpit, collided: int) -> None:
    if me.n_packets:
        entry = cockpit.sent[cockpit.n_sent]
        entry.packet, entry.slot, entry.collided = me.packets[0], me.slot, collided
        cockpit.n_sent += 1
