"""Each agent's reward for a slot, as a sum of named terms.

The team reward is the objective's. The local reward is a training aid: it pays an agent at once
for what its own messages and moves are likely to be worth, and may use hidden state to judge that.
"""

from typing import Any

import numpy as np

from gosc_env.jit import Array, Struct, array, clear, kernel, link, scalar
from gosc_env.options.config import Config
from gosc_env.radio import medium
from gosc_env.radio.state import Agent, Mission, Update
from gosc_env.sim.slot import uplink_uses
from gosc_env.world import coverage
from gosc_env.world.cells import NO_CELL, distance, xy
from gosc_env.world.coverage import Coverage
from gosc_env.world.planner import is_absent
from gosc_env.world.posteriors import common_posterior, own_posterior
from gosc_env.world.state import NEVER

TEAM_TERMS = {
    "task": "-1 for each slot of a search, or for each survivor whom a rescue does not save.",
    "radio": (
        "A charge of `channel_price` for each uplink channel use. The team reward counts "
        "the team's channel uses, and the local reward the agent's own."
    ),
}
LOCAL_TERMS = {
    "evidence": (
        "A payment for the agent's records that reach the edge, in proportion to the "
        "share of the edge's unsearched map that they cover."
    ),
    "false_alarms": "A charge for keeping a record with false detections, which mislead teammates.",
    "intent": "A charge for the distance between its target and the one that it last announced.",
    "position": (
        "A charge for its distance from where its teammates think it is. It grows with "
        "the agent's index, because teammates with a lower index plan by that position."
    ),
    "pending": "A charge in each slot in which it holds a confirmation that the edge still lacks.",
    "claim": (
        "In rescue, a charge in each slot in which it works on a task that it has not "
        "announced. The charge is four times as high if a teammate has taken the same "
        'task. Not under `control="priority"`, whose route planner reads no claims.'
    ),
    "radio": TEAM_TERMS["radio"],
}
DECOY_TERMS = {
    "leads": (
        "A charge for knowing better than the edge that a cell holds a survivor, or that "
        "a decoy is no survivor."
    )
}
STEERING_TERMS = {
    "search": (
        "A payment in proportion to the share of the team's unsearched map that the agent "
        "covers from its new cell."
    ),
    "sighting": "A payment for each survivor in its footprint whom nobody has confirmed.",
    "duty": (
        "In rescue, a charge for not flying towards the task that the planner gives it. Not "
        'under `control="priority"`, where the route planner chooses the tasks.'
    ),
}
MEDIUM_TERMS = {
    "interference": (
        "A charge for each teammate that lost a packet to a collision in which the agent took part."
    )
}
ENERGY_TERMS = {
    "energy": "A charge of `energy_price` for each unit of energy, counted as for `radio`."
}
PIN_TERMS = {
    "listening": (
        "For a checker that has just read a note about a suspect, the number of bits by which its "
        "pin foretells the suspect's cell better than a flat map does. It is negative for a pin "
        "that misleads. Any other pin is charged for."
    ),
    "speaking": "For the sender of that note, the mean of what the checkers earn by `listening`.",
    "neglect": (
        "A charge for not sending while it has an untold suspect, and for a checker that does not "
        "pin after a note about a suspect."
    ),
    "radio": TEAM_TERMS["radio"],
}
_NOT_UNDER_PRIORITY = ("claim", "duty")
_OF_BUILT_IN = ("evidence", "false_alarms", "intent", "position", "claim", "leads")  # messages
_OF_SLOTS = TEAM_TERMS | LOCAL_TERMS | DECOY_TERMS | STEERING_TERMS | MEDIUM_TERMS | ENERGY_TERMS
TERMS = np.dtype([(name, float) for name in _OF_SLOTS | PIN_TERMS])
_N_TERMS = len(TERMS.names or ())

# What one unit of each term is worth at the default sizes, in slots. The weights were tuned against
# the objective, on training seeds.
WEIGHTS = {
    "search": {"evidence": 8.5, "false_alarms": 50.0, "intent": 0.018, "position": 0.012},
    "rescue": {"evidence": 9.3, "false_alarms": 50.0, "intent": 0.016, "position": 0.025},
}
BOTH_TASKS = {
    "pending": 0.2,
    "leads": 0.3,
    "claim": 0.08,
    "search": 20.0,
    "sighting": 0.1,
    "duty": 0.3,
    "interference": 0.06,
}
# Factors on those weights among decoys, where every detection has to be passed on.
AMONG_DECOYS = {"false_alarms": 0.0, "evidence": 2.0, "intent": 2.0}
_SURVIVORS_PER_SLOT = 0.05  # what a slot is worth in rescue, as in the default channel prices
_DEFAULT_SWEEP = 32**2 / (6 * 5)  # slots in which the default team can fly over the default grid
_DEFAULT_TEAM, _DEFAULT_SURVIVORS = 6, 8
_MAX_ERROR = 8  # moves from which a known cell is no better than none
_DECOY_WEIGHT = 0.3  # what clearing a decoy is worth, against raising the alarm over a survivor
_COLLISION = 4  # how many times worse an unannounced claim is once a teammate takes the task too


class RewardSettings(Struct):
    """What a unit of each term pays. One row for all."""

    local = scalar(np.bool_)
    steering = scalar(np.bool_)
    weights = array(TERMS, "one")


class RewardState(Struct):
    """One mission's rewards. Those of its last slot outlast the start of the next mission."""

    settings = link(RewardSettings)
    terms = array(TERMS, "agents")
    rewards = array(float, "agents")
    counted_slots = scalar()
    counted_uses = scalar()
    counted_energy = scalar(float)
    counted_losses = scalar()
    counted_updates = scalar()
    at_edge = link(Coverage)  # by the records that the edge has
    by_team = link(Coverage)  # by all records


def reward_terms(config: Config) -> dict[str, str]:
    """The terms that the reward has under these options."""
    energy = ENERGY_TERMS if config.energy_price else {}
    if config.reward == "team" or config.control == "pins":
        return (TEAM_TERMS if config.reward == "team" else PIN_TERMS) | energy
    decoys, steering = any(config.decoys_by_kind), config.control != "comm"
    terms = LOCAL_TERMS | (DECOY_TERMS if decoys else {}) | (STEERING_TERMS if steering else {})
    terms |= MEDIUM_TERMS if config.subchannels else {}
    return {name: text for name, text in terms.items() if name not in _idle_terms(config)} | energy


def _idle_terms(config: Config) -> tuple[str, ...]:
    """The local terms that no action can change under these options."""
    return _NOT_UNDER_PRIORITY * (config.control == "priority") + _OF_BUILT_IN * config.notes_only


def make_reward_states(config: Config, n_missions: int, sizes: dict[str, int]) -> RewardState:
    states, settings = RewardState((n_missions,), sizes), RewardSettings((), {"one": 1})
    settings.local, settings.steering = config.reward == "local", "search" in reward_terms(config)
    for name, weight in _weights(config).items():
        settings.weights[name] = weight
    states.connect("settings", settings)
    for name, wanted in (("at_edge", settings.local), ("by_team", settings.steering)):
        rows = np.arange(n_missions) * wanted
        states.connect(name, Coverage((rows.max() + 1,), sizes), rows)
    return states


def _weights(config: Config) -> dict[str, float]:
    """Scale the weights: the map by the time that it takes to sweep, an agent by 1 / K."""
    weights = WEIGHTS[config.task] | BOTH_TASKS
    radii = [config.sensor_kinds[kind].sensing_radius for kind in config.kind_of_drones]
    sweep = config.grid_size**2 / (config.n_agents * (2 * np.mean(radii) + 1))
    for name in ("evidence", "false_alarms", "search"):
        weights[name] *= sweep / _DEFAULT_SWEEP
    for name in ("intent", "position"):
        weights[name] *= _DEFAULT_TEAM / config.n_agents
    for name in WEIGHTS[config.task]:
        weights[name] *= config.n_agents > 1  # or else nobody listens
    for name, factor in AMONG_DECOYS.items() if any(config.decoys_by_kind) else ():
        weights[name] *= factor
    weights |= dict.fromkeys(_idle_terms(config), 0.0)
    return {name: weight * slot_value(config) for name, weight in weights.items()}


def slot_value(config: Config) -> float:
    """Returns what one slot is worth in the units of the task's objective."""
    return _SURVIVORS_PER_SLOT if config.task == "rescue" else 1


@kernel
def reset(mission: Mission, state: RewardState) -> None:
    clear(state)
    if state.settings.local:
        coverage.reset(mission.rules, state.at_edge)
    if state.settings.steering:
        coverage.reset(mission.rules, state.by_team)


@kernel
def compute(mission: Mission, state: RewardState) -> None:
    """Work out the rewards of the slot that has just closed."""
    if state.settings.local:
        _local_rewards(mission, state)
    else:
        team_rewards(mission, state)


@kernel
def team_rewards(mission: Mission, state: RewardState) -> None:
    """Pay every agent what the objective has lost since the last call."""
    rules = mission.rules
    losses = mission.n_lost if mission.running else rules.n_survivors - mission.n_saved
    task = state.counted_losses - losses if rules.rescue else state.counted_slots - mission.slot
    radio = rules.channel_price * (state.counted_uses - uplink_uses(mission))
    energy = rules.energy_price * (state.counted_energy - mission.energy)
    state.counted_losses, state.counted_uses = losses, uplink_uses(mission)
    state.counted_slots, state.counted_energy = mission.slot, mission.energy
    for index in range(rules.n_agents):
        terms = state.terms[index]
        terms.task, terms.radio, terms.energy = task, radio, energy
        state.rewards[index] = task + radio + energy


@kernel
def _local_rewards(mission: Mission, state: RewardState) -> None:
    """Pay each drone its local reward. In rescue, search pays by the survivors left to find."""
    rules, weights = mission.rules, state.settings.weights[0]
    scale = count_unfound(mission) / _DEFAULT_SURVIVORS if rules.rescue else 1.0
    _record_terms(mission, state, scale)
    if state.settings.steering:
        _steering_terms(mission, state, scale)
    for index in range(rules.n_agents):
        me, terms = mission.agents[index], state.terms[index]
        rank, known = index / max(rules.n_agents - 1, 1), mission.edge.positions[index]
        announced, known = (NO_CELL, NO_CELL) if is_absent(me, index) else (me.announced, known)
        terms.intent = -weights.intent * scale * _error(announced, me.target)
        terms.position = -weights.position * scale * rank * _error(known, me.position)
        terms.pending = -weights.pending * _withholds_a_finding(mission, me)
        terms.claim = -weights.claim * _claim_error(mission, me)
        terms.leads = -weights.leads * _withheld_leads(mission, me) if len(mission.decoys) else 0.0
        terms.interference = -weights.interference * medium.victims(mission, me)
        settle(me, state, me.slot < mission.fails_at[index])


@kernel
def settle(me: Agent, state: RewardState, working: bool) -> None:
    """Charge an agent for its radio and add up its local terms. One that has failed gets none."""
    terms, uses = state.terms[me.index], me.traffic.channel_uses
    terms.radio = -me.rules.channel_price * uses
    terms.energy = -me.rules.energy_price * uses * me.power
    values = state.terms.view(np.float64)[me.index * _N_TERMS : (me.index + 1) * _N_TERMS]
    if not working:
        values[:] = 0
    state.rewards[me.index] = _sum(values)


@kernel
def _record_terms(mission: Mission, state: RewardState, scale: float) -> None:
    """False alarms are charged when a record is kept. Were they charged on delivery, a learner
    that still keeps records at random would learn to send none."""
    weights, at_edge = state.settings.weights[0], state.at_edge
    for index in range(mission.rules.n_agents):
        me, terms = mission.agents[index], state.terms[index]
        terms.evidence = terms.false_alarms = 0
        if me.traffic.kept_records:
            misled = coverage.share_of_false_alarms(mission, at_edge, me, me.slot)
            terms.false_alarms = -weights.false_alarms * scale * misled
    for update in mission.updates[state.counted_updates : mission.n_updates]:
        if update.kind == Update.RECORD:
            author, terms = mission.agents[update.sender], state.terms[update.sender]
            searched = coverage.record_look(author, at_edge, author.path[update.content])
            terms.evidence += weights.evidence * scale * searched
    state.counted_updates = mission.n_updates


@kernel
def _steering_terms(mission: Mission, state: RewardState, scale: float) -> None:
    rules, weights = mission.rules, state.settings.weights[0]
    for turn in range(rules.n_agents):
        index = (mission.slot + turn) % rules.n_agents  # whoever is first gains from an overlap
        me, terms = mission.agents[index], state.terms[index]
        if me.slot >= mission.fails_at[index]:
            continue
        terms.search = weights.search * scale * coverage.record_look(me, state.by_team, me.position)
        terms.sighting = weights.sighting * _sightings(mission, me)
        terms.duty = -weights.duty * _ignores_task(me)


@kernel
def count_unfound(mission: Mission) -> int:
    count = 0
    for survivor in mission.survivors:
        count += _is_unfound(survivor)
    return count


@kernel
def _is_unfound(survivor: Any) -> bool:
    return bool(min(survivor.confirmed_at, survivor.declared_at, survivor.lost_at) == NEVER)


@kernel
def _error(known: int, true: int) -> float:
    return 1.0 if known == NO_CELL else min(distance(known, true) / _MAX_ERROR, 1.0)


@kernel
def _withholds_a_finding(mission: Mission, me: Agent) -> bool:
    for finding in me.findings[: me.n_findings]:
        if finding.pending and mission.edge.undeclared[xy(finding.cell)]:
            return True
    return False


@kernel
def _withheld_leads(mission: Mission, me: Agent) -> float:
    """How much surer the agent is than the edge of survivors, and that decoys are none."""
    withheld = 0.0
    for survivor in mission.survivors:
        if _is_unfound(survivor):
            withheld += max(_posterior_gap(mission, me, survivor.cell), 0.0)
    for cell in mission.decoys:
        withheld += _DECOY_WEIGHT * max(-_posterior_gap(mission, me, cell), 0.0)
    return withheld


@kernel
def _posterior_gap(mission: Mission, me: Agent, cell: int) -> float:
    x, y = xy(cell)
    if not me.private.counts[me.sensor.hits, x, y] + me.private.counts[me.sensor.misses, x, y]:
        return 0.0
    return own_posterior(me, x, y) - common_posterior(mission.rules, mission.edge, x, y)


@kernel
def _claim_error(mission: Mission, me: Agent) -> int:
    if not me.rescuing or me.target == me.announced:
        return 0
    for other in range(mission.rules.n_agents):
        mate = mission.agents[other]
        if other != me.index and mate.rescuing and mate.target == me.target:
            return _COLLISION
    return 1


@kernel
def _sightings(mission: Mission, me: Agent) -> int:
    (x, y), count = xy(me.position), 0
    for survivor in mission.survivors:
        at_x, at_y = xy(survivor.cell)
        beneath = max(abs(at_x - x), abs(at_y - y)) <= me.sensor.radius
        count += beneath and _is_unfound(survivor)
    return count


@kernel
def _ignores_task(me: Agent) -> bool:
    """Whether the agent was given a task, and has neither taken one nor come closer."""
    closer = distance(me.position, me.proposal) < distance(me.path[me.slot], me.proposal)
    return bool(me.proposal_slack >= 0 and not me.rescuing and not closer)


@kernel
def _sum(values: Array) -> float:
    total = 0.0
    for index in range(_N_TERMS):
        total += values[index]
    return total
