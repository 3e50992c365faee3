"""The packets that went on the air in the latest step."""

from collections.abc import Iterator
from typing import NamedTuple

from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.radio.rules import power_levels
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import NO_CELL, Point, to_point

_KINDS = list(PACKET_KINDS.items())  # by number


class Transmission(NamedTuple):
    """One packet that an agent sent."""

    slot: int
    agent: int
    kind: str  # such as "confirm", "intent", "note", "evidence" or "stream"
    rate: float  # bits per channel use
    bits: int  # of payload
    uses: int  # overhead included
    decoded: bool
    cell: Point | None  # of a confirmation or an intent
    records: int  # in an evidence packet
    note: tuple[int, ...] = ()  # the bits of a note
    sender_cell: Point | None = None  # where the agent was
    suspect: Point | None = None  # of a note: the agent's oldest untold suspect when it was written
    subchannel: int | None = None
    power: float = 0.0  # in dB
    collided: bool = False  # it was lost, and would have been decoded without interference


def transmissions(simulator: Simulator, mission: int) -> list[Transmission]:
    """Lists the packets of a mission's latest step, by slot and then by agent."""
    config, agents, sent = simulator.config, simulator.agents, []
    for slot, agent, packet, collided in sorted(_packets(simulator, mission), key=lambda p: p[:2]):
        (number, rate, bits, uses, content, decoded), me = packet, (mission, agent)
        kind, spec = _KINDS[number]
        length = agents.note_length[me] if spec.content == "note" else 0
        suspect = agents.sent_notes[me][slot]["subject"] if length else NO_CELL
        sent.append(
            Transmission(
                slot=slot,
                agent=agent,
                kind=kind,
                rate=config.rates[rate - 1],
                bits=bits,
                uses=uses,
                decoded=bool(decoded),
                cell=to_point(content) if spec.content == "cell" else None,
                records=content if spec.content == "records" else 0,
                note=tuple(agents.note[me][:length].tolist()),
                sender_cell=to_point(agents.path[me][slot]),
                suspect=None if suspect == NO_CELL else to_point(suspect),
                subchannel=int(agents.subchannel[me]) if config.subchannels else None,
                power=power_levels(config)[simulator.rules.powers.tolist().index(agents.power[me])],
                collided=collided,
            )
        )
    return sent


def _packets(
    simulator: Simulator, mission: int
) -> Iterator[tuple[int, int, tuple[int, ...], bool]]:
    """Yields each packet's slot, its agent, its fields and whether it collided."""
    agents, missions = simulator.agents, simulator.missions
    for agent in range(simulator.config.n_agents):
        me = mission, agent
        if autopilot := simulator.autopilot:
            log = autopilot.cockpits.sent[me][: autopilot.cockpits.n_sent[me]]
            for packet, slot, collided in log.tolist():
                yield slot, agent, packet, bool(collided)
        else:
            for index, packet in enumerate(agents.packets[me][: agents.n_packets[me]].tolist()):
                collided = bool(missions.collided[me] >> index & 1)
                yield int(missions.slot[mission]) - 1, agent, packet, collided
