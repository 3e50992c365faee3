"""The shared medium: subchannels, transmit power and interference.

Drones that send on one subchannel in one slot interfere for the whole slot. A packet of drone i is
decoded by its signal-to-interference-and-noise ratio,

    SINR = sᵢ / (1 + Σⱼ sⱼ),    s = power × mean SNR × fading gain (all linear),

where j runs over the others on its subchannel. Without `subchannels` that sum is empty.
"""

from typing import Any

from gosc_env.jit import kernel
from gosc_env.radio import fading, notes
from gosc_env.radio.state import Agent, Mission


@kernel
def tune_in(me: Agent, action: Any) -> None:
    """Take an action's power and subchannel. Without a choice, drones take subchannels in turn."""
    me.power = me.rules.powers[action.power]
    if me.rules.subchannels:
        me.subchannel = (
            action.subchannel - 1 if action.subchannel else me.index % me.rules.subchannels
        )


@kernel
def propagate(mission: Mission) -> None:
    """Draw every agent's fading, and tell all of them which subchannels are busy."""
    rules, busy = mission.rules, mission.busy
    for index in range(rules.n_agents):
        me = mission.agents[index]
        mission.received[index] = me.snr * fading.draw_gain(mission, index) * me.power
        busy |= int(me.n_packets > 0) << me.subchannel
    if rules.subchannels:
        announced = notes.ends_period(mission.agents[0], mission.slot)
        mission.busy = 0 if announced else busy
        for index in range(rules.n_agents if announced else 0):
            mission.agents[index].busy = busy


@kernel
def interference(mission: Mission, me: Agent) -> float:
    """Returns the summed linear SNR of the others that send on the agent's subchannel."""
    total = 0.0
    for index in range(mission.rules.n_agents if mission.rules.subchannels else 0):
        other = mission.agents[index]
        if index != me.index and other.n_packets and other.subchannel == me.subchannel:
            total += mission.received[index]
    return total


def tdma_turn(index: Any, step: Any, n_agents: int, subchannels: int) -> tuple[Any, int]:
    """Returns the steps until an agent's turn on its default subchannel, and those in a frame.

    It takes numbers or arrays.
    """
    frame = -(-n_agents // subchannels)
    return (index // subchannels - step) % frame, frame


@kernel
def victims(mission: Mission, me: Agent) -> int:
    """Counts the others who lost a packet to interference on a subchannel that the agent used."""
    count = 0
    for index in range(mission.rules.n_agents if mission.rules.subchannels and me.n_packets else 0):
        same = index != me.index and mission.agents[index].subchannel == me.subchannel
        count += same and mission.collided[index] != 0
    return count
