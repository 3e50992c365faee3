"""The packets that went on the air in the latest slot."""

from typing import NamedTuple

from gosc_env.radio.state import Agent, Packet
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import Point, to_point


class Transmission(NamedTuple):
    slot: int
    agent: int
    kind: str  # confirm, intent, note, evidence or stream
    rate: float  # bits per channel use
    bits: int  # of payload
    uses: int  # overhead included
    decoded: bool
    cell: Point | None  # of a confirmation or an intent
    records: int  # in an evidence packet
    note: tuple[int, ...] = ()  # the bits of a note


def transmissions(simulator: Simulator, mission: int) -> list[Transmission]:
    agents, slot = simulator.agents, int(simulator.missions.slot[mission]) - 1
    return [
        Transmission(
            slot,
            agent,
            Packet(kind).name.lower(),
            simulator.config.rates[rate - 1],
            bits,
            uses,
            bool(decoded),
            to_point(content) if kind in (Packet.CONFIRM, Packet.INTENT) else None,
            content if kind == Packet.EVIDENCE else 0,
            _note(agents, (mission, agent)) if kind == Packet.NOTE else (),
        )
        for agent, count in enumerate(agents.n_packets[mission])
        for kind, rate, bits, uses, content, decoded in agents.packets[
            mission, agent, :count
        ].tolist()
    ]


def _note(agents: Agent, place: tuple[int, int]) -> tuple[int, ...]:
    return tuple(agents.note[place][: agents.note_length[place]].tolist())
