"""The packets that went on the air in the latest slot."""

from typing import NamedTuple

from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.sim.simulator import Simulator
from gosc_env.world.cells import Point, to_point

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


def transmissions(simulator: Simulator, mission: int) -> list[Transmission]:
    agents, slot = simulator.agents, int(simulator.missions.slot[mission]) - 1
    sent = []
    for agent, count in enumerate(agents.n_packets[mission]):
        me = (mission, agent)
        for number, rate, bits, uses, content, decoded in agents.packets[me][:count].tolist():
            (kind, spec), rate = _KINDS[number], simulator.config.rates[rate - 1]
            cell = to_point(content) if spec.content == "cell" else None
            records = content if spec.content == "records" else 0
            length = agents.note_length[me] if spec.content == "note" else 0
            payload = cell, records, tuple(agents.note[me][:length].tolist())
            sent.append(Transmission(slot, agent, kind, rate, bits, uses, bool(decoded), *payload))
    return sent
