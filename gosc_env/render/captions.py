"""The words that pictures and text frames share."""

from collections.abc import Sequence

from gosc_env.options.config import Config
from gosc_env.radio.packet_kinds import packet_kinds
from gosc_env.render.colours import STATUSES, StatusStyle
from gosc_env.render.scene import Scene, SurvivorStatus
from gosc_env.sim.packets import Transmission


def statuses(config: Config) -> dict[SurvivorStatus, StatusStyle]:
    """The statuses that a survivor can have in the task."""
    absent = () if config.task == "rescue" else (SurvivorStatus.SAVED, SurvivorStatus.LOST)
    return {status: style for status, style in STATUSES.items() if status not in absent}


def kinds(config: Config) -> dict[str, str]:
    """The kinds of packet that can go on the air, each with its words in the legend."""
    words = {kind: spec.legend for kind, spec in packet_kinds(config).items()}
    if config.notes_only:
        words["stream"] = words["confirm"]  # it carries nothing else
        for kind in ("intent", "evidence", *["confirm"] * (config.control == "pins")):
            del words[kind]
    return words


def medium(config: Config, subchannel: object, power: str) -> list[str]:
    """Those of the words for a subchannel and a power that a drone can choose."""
    return [str(subchannel)] * bool(config.subchannels) + [power] * bool(config.power_levels_db)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock(scene: Scene) -> str:
    """The slot, numbered from 0 as in the packet log, or how the mission ended."""
    if scene.running and scene.slots and (step := scene.config.slots_per_step) > 1:
        return f"slots {scene.slots - step:,} to {scene.slots - 1:,}"
    if scene.running:
        return f"slot {scene.slots - 1:,}" if scene.slots else "start"
    return f"{'ended' if scene.completed else 'timed out'} after {counted(scene.slots, 'slot')}"


def score(scene: Scene) -> str:
    total = scene.config.n_survivors
    if scene.config.task == "search":
        return f"{scene.count(SurvivorStatus.DECLARED):,} of {total:,} declared"
    saved, lost = scene.count(SurvivorStatus.SAVED), scene.count(SurvivorStatus.LOST)
    return f"{saved:,} of {total:,} saved, {lost:,} missed"


def cost(scene: Scene) -> str:
    if scene.config.channel == "ideal":
        return "ideal channel: no cost"
    return counted(scene.channel_uses, "channel use")


def uplink_load(scene: Scene) -> str:
    """How busy the uplink was in this step."""
    config = scene.config
    if config.channel == "ideal":
        return "no budget"
    each = config.budget
    total = sum(each) if isinstance(each, tuple) else each * config.n_agents
    total = (config.shared_budget or total) * config.slots_per_step
    budget = f"{total:,} shared" if config.shared_budget else f"{total:,}"
    parts = [f"{sum(packet.uses for packet in scene.packets):,} of {budget} uses"]
    if scene.refused:
        parts.append(f"{scene.refused} refused")
    if scene.backlog:
        parts.append(f"{scene.backlog:,} bits queued")
    return ", ".join(parts)


def summary(packets: Sequence[Transmission]) -> str:
    """The counts and rates of more packets than there is room to list."""
    low, high = min(packet.rate for packet in packets), max(packet.rate for packet in packets)
    lost = sum(not packet.decoded for packet in packets)
    collided = sum(packet.collided for packet in packets)
    losses = f"{lost - collided} lost" + f", {collided} collided" * (collided > 0)
    rates = f"rate {low:g}" if low == high else f"rates {low:g} to {high:g}"
    return f"{len(packets) - lost} decoded, {losses}, at {rates}"
