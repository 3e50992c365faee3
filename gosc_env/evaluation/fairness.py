"""Checks that each agent decides on what it knows, and on nothing that did not cross the radio.

A few missions are recorded, and replayed with every agent among teammates from other missions. A
fair policy decides as before. If a decision changes, further replays rule out the innocent causes:
the agent's place in the batch, chance, knowledge that the whole team has, and rounding.
"""

import time
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

from gosc_env.errors import PolicyError, first_line, warn
from gosc_env.evaluation.replay import PARTS, Decisions, Lineup, Recording, Replay
from gosc_env.evaluation.snapshots import Snapshot
from gosc_env.jit import Array
from gosc_env.options.config import Config, lists_options
from gosc_env.options.keywords import Options
from gosc_env.policy.base import Policy, configure
from gosc_env.policy.cores import Core
from gosc_env.policy.registry import Name, as_policy
from gosc_env.sim import memory

_FIRST_SEED = 99_000  # the seeds from 100,000 up are kept for reporting
_MISSIONS, _MOST_SLOTS = 12, 1000
_MOST_BYTES = 128_000_000  # of a batch
_ROUNDS = 4  # of new missions, to tell a rare leak from rounding
_SHORT_MISSIONS, _SHORT_SLOTS = 3, 6  # for a policy that may be slow, or billed, to ask
_SLOW_SECONDS = 2  # for replaying those, which is a hundred times what plain Python takes

_TEAMMATES = (
    "when only its teammates' private knowledge and the other missions in the batch were replaced. "
    "Likely causes are pooling, attention or batch normalisation across rows; a recurrent state, "
    "class attribute, global or stock of random numbers that agents share; reading a teammate's "
    'view or `working`; and a privileged model of hidden state, such as GOSC(value="oracle").'
)
_HIDDEN_STATE = (
    "when only the simulator's hidden state was replaced. The likely cause is privileged access "
    "to the simulator, such as to the true survivors, the failures, the seed or the global state, "
    "which only a critic in training may use."
)
_USE_THE_VIEW = "Draw random numbers from `view.rng` or `view.uniform`"


class Verdict(NamedTuple):
    """The result of a check of fairness."""

    status: Literal["fair", "unfair", "unchecked"]
    reason: str = ""
    """Why the policy is unfair or unchecked, in whole sentences. It is empty for a fair one."""


class _Change(NamedTuple):
    """The first decision of an agent that depended on something which the agent did not know."""

    slot: int
    seed: int
    agent: int
    part: str
    cause: str

    def __str__(self) -> str:
        return (
            f"Agent {self.agent}'s decision ({self.part}) in slot {self.slot} of seed {self.seed} "
            "changed"
        )


class _Inconclusive(Exception):
    """The replays cannot tell. The message says why."""


@lists_options
def check_policy(policy: Policy | Name | Callable[..., Any], **options: Unpack[Options]) -> Verdict:
    """Check that no agent's decision depends on anything that did not cross the radio.

    It replays a few missions, in which each agent knows what it knew before, while its teammates
    and the hidden state come from other missions. This catches mistakes, and is no defence against
    a cheat. The policy and the global random generators are left as they were.

    Args:
        policy: A policy, its name, the path of its weights, or a function of an observation.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        A named tuple whose `status` is "fair" or "unchecked". An unchecked policy, such as one
        that cannot repeat its own decisions, has a `reason`, which is also given as a warning.

    Raises:
        PolicyError: If the policy is unfair, or if it raises. The message names the agent, the
            slot and the head that changed, and the likely causes.
    """
    verdict = judge(policy, **options)
    if verdict.status == "unfair":
        raise PolicyError(f"The policy is unfair. {verdict.reason}")
    if verdict.status == "unchecked":
        warn(f"The policy's fairness is unchecked. {verdict.reason}", UserWarning, stacklevel=2)
    return verdict


def judge(policy: Policy | Name | Callable[..., Any], **options: Any) -> Verdict:
    """Like `check_policy`, but it returns every verdict, and gives no warning about it.

    No other thread may play the policy, or draw from a global random generator, meanwhile.
    """
    policy = as_policy(policy)
    config, state = configure(policy, **options), Snapshot(policy)
    try:
        if policy._is_costly and (verdict := _judge_briefly(policy, config, state)):
            return verdict
        return _judge_fully(policy, config, state)
    except _Inconclusive as reason:
        return Verdict("unchecked", str(reason))
    finally:
        state.restore()


def _judge_fully(policy: Policy, config: Config, state: Snapshot) -> Verdict:
    count = min(_MISSIONS, max(2, _MOST_BYTES // memory.mission_bytes(config)))
    rounds = _ROUNDS + (config.n_agents - 1) // count
    changes, first = list[_Change](), 0
    for seeds in _FIRST_SEED + np.arange(rounds * count).reshape(rounds, count):
        state.restore()
        found = _find_changes(Recording(policy, config, seeds, _MOST_SLOTS), state, first)
        if len(changes := changes + (found or [])) > 1:
            return _unfair(changes)
        if not changes and first + count < config.n_agents:
            first += count  # each mission follows one agent, and some have not had their turn
        elif found is None and not changes:
            break
    if not changes:
        return Verdict("fair")
    raise _Inconclusive(
        f"{changes[0]} with other teammates, but none did in {rounds * count - 1} other "
        "missions. That may be a rare leak, or only rounding."
    )


def _judge_briefly(policy: Policy, config: Config, state: Snapshot) -> Verdict | None:
    """Tries a policy that may be slow or billed to ask. Returns None if it proves to be quick."""
    cores = (part for part in state.things if isinstance(part, Core))
    asks_a_model = any(core._is_costly for core in cores)
    why = "It may be slow or billed to ask, as a language model is"
    try:
        seeds = _FIRST_SEED + np.arange(_SHORT_MISSIONS)
        recording = Recording(policy, config, seeds, _SHORT_SLOTS)
    except PolicyError as error:
        if asks_a_model:  # which may be allowed to answer only from its cache
            raise _Inconclusive(f"{why}, and it did not play new missions: {error}.") from error
        raise
    start = time.perf_counter()
    if len(changes := _find_changes(recording, state) or []) > 1:
        return _unfair(changes)
    if asks_a_model or time.perf_counter() - start > _SLOW_SECONDS:
        return Verdict("unchecked", f"{why}. A replay of only {_SHORT_SLOTS} slots showed no leak.")
    return None


def _unfair(changes: list[_Change]) -> Verdict:
    first = min(changes)
    return Verdict("unfair", f"{first} {first.cause}")


def _find_changes(recording: Recording, state: Snapshot, first: int = 0) -> list[_Change] | None:
    """Returns the changes that have no innocent cause, at most one for each recorded mission.

    It returns None if there is no doubt, and an empty list if more missions might show a leak.
    The agents from the index `first` on are followed most closely, one in each mission.
    """

    def replay(lineup: Lineup, count_draws: bool = False, reseed: bool = False) -> Replay:
        state.restore()
        if reseed:
            state.reseed()
        try:
            return recording.replay(lineup, count_draws)
        except Exception as error:
            raise _Inconclusive(
                f"It raised an error when its missions were replayed ({first_line(error)})."
            ) from error

    mixed, stayed = _mix(recording.lengths, recording.config.n_agents, first)
    among_strangers = replay(mixed).decisions
    changed = among_strangers.changes(recording.decisions.moved(mixed)).any((0, 3))
    if not changed.any():
        return None

    # An agent that changed rows may just have got other random numbers. So one suspect in each row
    # stays where it now is, and gets its own team back.
    rows = np.arange(len(stayed))
    order = (stayed[:, None] + np.arange(changed.shape[1])) % changed.shape[1]
    suspects = order[rows, np.take_along_axis(changed, order, 1).argmax(1)]
    whole = Lineup.of_whole_teams(mixed.agents[rows, suspects], changed.shape[1])
    at_home = replay(whole).decisions

    def changes_in(other: Decisions) -> Array:
        """Whether each part of a suspect's decision differs, shaped (slots, rows, parts)."""
        return other.changes(at_home)[:, rows, suspects]

    if not (doubtful := changes_in(among_strangers).any((0, 2))).any():
        return None
    again = replay(whole, count_draws=True)
    repeats = (again.decisions, at_home), (replay(mixed).decisions, among_strangers)
    if any(second.changes(first).any() for second, first in repeats):
        raise _Inconclusive(
            f"It did not repeat its own decisions on the same inputs. {_USE_THE_VIEW}, and keep "
            "state in `view.memory`."
        )

    # It is fair to read from a teammate's row what the whole team knows.
    final = replay(mixed._replace(common=whole.common), count_draws=True)
    if not (changes := changes_in(final.decisions)).any():
        return None if doubtful.mean() > 0.5 else []  # a rare leak may vanish by chance
    if final.draws != again.draws:
        by_chance = replay(whole, count_draws=True, reseed=True)
        changes &= _beyond_chance(changes, changes_in(by_chance.decisions))
        if not (changes.any() and _draws_anew(again, final, by_chance)):
            raise _Inconclusive(
                "Its agents take a varying number of values from a random generator that they "
                f"share, so a leak cannot be told from chance. {_USE_THE_VIEW}."
            )

    cause = _TEAMMATES
    if (hidden := changes_in(replay(whole._replace(hidden=mixed.hidden)).decisions)).any():
        changes, cause = hidden, _HIDDEN_STATE
    found = {}
    for step, row, part in np.argwhere(changes)[::-1].tolist():
        seed = int(recording.seeds[whole.hidden[row]])
        slot = step * recording.config.slots_per_step
        found[seed] = _Change(slot, seed, int(suspects[row]), PARTS[part], cause)
    return list(found.values())


def _mix(lengths: Array, n_agents: int, first: int) -> tuple[Lineup, Array]:
    """Keeps one agent in each row, and takes the rest from other missions that last as long.

    Returns:
        The lineup, and the index of the agent that stayed in each row.
    """
    random, rows = np.random.default_rng(0), np.arange(len(lengths))
    stayed = (first + np.argsort(np.argsort(-lengths, kind="stable"))) % n_agents
    others = (np.flatnonzero((lengths >= lengths[row]) & (rows != row)) for row in rows)
    agents = np.array([np.resize(random.permutation(each), n_agents) for each in others])
    hidden = agents[rows, stayed]
    agents[rows, stayed] = rows
    return Lineup(agents, agents, hidden), stayed


def _beyond_chance(changes: Array, by_chance: Array) -> Array:
    """For each part, whether other teammates change it far more often than other random numbers.

    Both arguments are shaped (slots, rows, parts). Decisions within a mission are not independent,
    so this is a sign test over rows: a fair policy passes it less than once in 2^8 times, and must
    then also change three times as often.
    """
    counts, usual = changes.sum(0), by_chance.sum(0)
    in_every_row = ((counts > usual).sum(0) >= 8) & (counts >= usual).all(0)
    return np.asarray(in_every_row & (counts.sum(0) > 3 * usual.sum(0)))


def _draws_anew(before: Replay, shifted: Replay, reseeded: Replay) -> bool:
    """Whether reseeding reached every generator that shifted. A policy may seed its own again."""
    moved = {generator for (generator, _), _ in before.draws.items() ^ shifted.draws.items()}
    unmoved = {generator for (generator, _), _ in before.draws.items() & reseeded.draws.items()}
    return moved <= {generator for generator, _ in before.draws} - unmoved
