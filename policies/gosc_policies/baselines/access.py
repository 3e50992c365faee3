"""Medium access control for any policy: TDMA, or slotted ALOHA."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config, OptionError, Policy
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.options import Choice, Maybe, Number, option
from gosc_env.toolkit.policies import Wrapper, as_policy
from gosc_env.toolkit.radio import power_levels, scale_links, tdma_turn
from gosc_env.toolkit.spaces import HEADS
from gosc_policies.base import POLICY, ShippedPolicy

# The heads that ask for a packet, each with those that say what is in it.
_PACKETS = {head: [head] for head in HEADS if "_rate" in head} | {
    "evidence_rate": ["evidence_rate", "evidence_length"],
    "note_rate": ["note_rate", "note_length"],
    "send": ["send"],
}
_HELD = [HEADS.index(head) for heads in _PACKETS.values() for head in heads]
_ASKED_BY = [HEADS.index(asking) for asking, heads in _PACKETS.items() for _ in heads]
_NOTE_RATE, _SEND = (_HELD.index(HEADS.index(head)) for head in ("note_rate", "send"))
_LINK = ("snr", "success", "best_rate", "conventional_rate")


@dataclass
class MediumAccess(Wrapper, ShippedPolicy):
    """It lets another policy send only in a drone's turns, under TDMA or slotted ALOHA.

    A packet that the policy asks for out of turn waits for the next one, unless the policy asks
    for a newer one of its kind. Records, reports and confirmations stay in their queues meanwhile,
    and a note counts as not delivered. Under `control="pins"` a turn is a step in which a note may
    be handed over, and the environment still sends confirmations and repeats lost notes itself.
    """

    policy: Policy = option("gosc", POLICY, "The policy that chooses what to send.")
    scheme: str = option(
        "tdma",
        Choice("tdma", "aloha", "always"),
        "With tdma, drones that share a subchannel take turns. With aloha, a drone's turns and "
        "subchannels are random. With always, every slot is its turn.",
    )
    probability: float | None = option(
        None,
        Maybe(Number(1e-6, 1)),
        "Under aloha, the chance that a slot is a drone's turn. None means `subchannels` / "
        "`n_agents`, which is best if all drones always have something to send.",
    )
    power: float | None = option(
        None,
        Maybe(Number(-60, 60)),
        "One of `power_levels_db`, at which the policy also sees its link. None leaves the power "
        "to the policy.",
    )
    margin_db: float = option(
        0.0,
        Number(-60, 60),
        "An interference margin: the policy sees its mean SNR this much lower, and so picks safer "
        "rates.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self)["policy"] = as_policy(self.policy)
        if self.probability is not None and self.scheme != "aloha":
            raise OptionError(f"probability needs scheme='aloha', not scheme={self.scheme!r}")

    def needs(self, config: Config) -> dict[str, Any]:
        if self.power is not None and self.power not in (config.power_levels_db or ()):
            raise OptionError(
                f"power={self.power:g} is not among power_levels_db={config.power_levels_db}: "
                "add it to that option, or drop power"
            )
        return super().needs(config)

    def search_space(self, config: Config) -> dict[str, Any]:
        space: dict[str, Any] = {"probability": (0.1, 1.0)} if self.scheme == "aloha" else {}
        if config.power_levels_db:
            space["power"] = list(config.power_levels_db)
        return space if config.control == "pins" else space | {"margin_db": (-6, 12)}

    def communicate(self, view: BatchView, actions: Actions) -> None:
        config = view.config
        held = view.memory(self._storage_key, np.zeros(len(_HELD) + config.note_bits, np.int64))
        with self._as_the_policy_sees_it(view, (held[..., _NOTE_RATE] | held[..., _SEND]) > 0):
            self.policy.communicate(view, actions)
        if self.power is not None:
            actions.power = power_levels(config).index(self.power, 1)
        team, channels = config.n_agents, config.subchannels or config.n_agents
        if self.scheme == "tdma":
            actions.subchannel = 0  # the drone's index modulo `subchannels`
            wait, _ = tdma_turn(np.arange(team), view.slot // config.slots_per_step, team, channels)
            _wait_for_turn(view, actions, held, wait == 0)
        elif self.scheme == "aloha":
            # The policy's own draws are hashes of this key, and so independent of it.
            draw, subchannel = np.divmod(view.agents.random_key, channels)
            actions.subchannel = 1 + subchannel if config.subchannels else 0
            chance = self.probability or channels / team
            _wait_for_turn(view, actions, held, draw % 2**32 < chance * 2**32)

    @contextlib.contextmanager
    def _as_the_policy_sees_it(self, view: BatchView, holds_note: Array) -> Iterator[None]:
        """Shows each agent's link at the power less the margin, and a held note as undelivered."""
        agents, gain_db = view.agents, -self.margin_db
        if self.power is not None:
            gain_db += self.power - power_levels(view.config)[0]
        changed = ("note_delivered", "sending", *(_LINK if gain_db else ()))
        true = {name: getattr(agents, name).copy() for name in changed}
        try:
            agents.note_delivered &= ~holds_note
            agents.sending |= holds_note & (view.config.control == "pins")
            if gain_db:
                scale_links(agents, np.flatnonzero(view.acting), 10 ** (gain_db / 10))
            yield
        finally:
            for name, values in true.items():
                setattr(agents, name, values)


def _wait_for_turn(view: BatchView, actions: Actions, held: Array, in_turn: Array) -> None:
    """Adds the packets of `actions` to those `held`, and sends them all where it is `in_turn`."""
    heads, acting = actions.heads, view.acting[..., None]
    held_heads, held_note = held[..., : len(_HELD)], held[..., len(_HELD) :]
    actions.send[view.sending] = 0  # the environment would ignore it too
    has_note = (actions.note_rate | actions.send) > 0
    np.copyto(held_heads, heads[..., _HELD], where=acting & (heads[..., _ASKED_BY] > 0))
    np.copyto(held_note, actions.note, where=acting & has_note[..., None])
    heads[..., _HELD] = held_heads * in_turn[..., None]
    actions.note[...] = held_note * in_turn[..., None]
    held[in_turn & view.acting] = 0
