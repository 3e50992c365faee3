"""The words that pictures and text frames share."""

from collections.abc import Sequence

from gosc_env.options.config import Config
from gosc_env.render.scene import Scene, SurvivorStatus
from gosc_env.sim.packets import Transmission


def statuses(config: Config) -> dict[SurvivorStatus, str]:
    """The statuses that a survivor can have in the task, in words."""
    rescue = {SurvivorStatus.SAVED: "saved", SurvivorStatus.LOST: "missed its deadline"}
    return {
        SurvivorStatus.HIDDEN: "not found yet",
        SurvivorStatus.CONFIRMED: "found, base not told",
        SurvivorStatus.DECLARED: "declared by the base",
        **(rescue if config.task == "rescue" else {}),
        SurvivorStatus.FALSE: "declared, nobody there",
    }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def clock(scene: Scene) -> str:
    """Slots are numbered from 0, as in the packet log."""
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


def load(scene: Scene) -> str:
    """How busy the uplink was in this slot."""
    config = scene.config
    if config.channel == "ideal":
        return "no budget"
    each = config.budget
    total = sum(each) if isinstance(each, tuple) else each * config.n_agents
    budget = f"{config.shared_budget:,} shared" if config.shared_budget else f"{total:,}"
    parts = [f"{sum(packet.uses for packet in scene.packets):,} of {budget} uses"]
    if scene.refused:
        parts.append(f"{scene.refused} refused")
    if scene.backlog:
        parts.append(f"{scene.backlog:,} bits queued")
    return ", ".join(parts)


def summary(packets: Sequence[Transmission]) -> str:
    """For more packets than there is room to list."""
    low, high = min(packet.rate for packet in packets), max(packet.rate for packet in packets)
    lost = sum(not packet.decoded for packet in packets)
    rates = f"rate {low:g}" if low == high else f"rates {low:g} to {high:g}"
    return f"{len(packets) - lost} decoded, {lost} lost, at {rates}"


def team(config: Config) -> str:
    return f"{counted(config.n_agents, 'drone')}, {config.grid_size} × {config.grid_size}"
