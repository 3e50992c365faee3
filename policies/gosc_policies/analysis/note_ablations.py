"""Whether a policy reacts to notes: what it loses when they vanish, or say something else."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Unpack

import numpy as np

from gosc_env import Actions, BatchView, OptionError, Policy, evaluate
from gosc_env.toolkit.kernels import Array
from gosc_env.toolkit.options import Options, lists_options
from gosc_env.toolkit.policies import DataFrame, Wrapper, as_policy, configure, statistics
from gosc_env.toolkit.privileged import check_seeds

_SAMPLED_MISSIONS = 100  # whose notes stand in for the real ones
_INTERFACE = ("control", "action", "observation", "note_bits")  # which the silent team chooses


@lists_options
def listening(
    policy: Policy | str | Callable[..., Any],
    seeds: Iterable[int],
    *,
    workers: int | None = None,
    silent: Policy | str | None = None,
    **options: Unpack[Options],
) -> DataFrame:
    """Measure what a policy loses when its notes are dropped, or their content is swapped.

    A dropped note is paid for and acknowledged, but reaches no inbox. A swapped one has the content
    of a random note of the same length that the policy delivered in the first 100 missions.

    A swap shows that a policy reacts to content, and not what content is worth: false notes can
    mislead a team that would do as well with blank ones. Only a twin that was trained or tuned
    without content shows that.

    Args:
        policy: A policy, its name, or a function from an observation to an action.
        seeds: The seed of each mission.
        workers: The number of cores to use; all by default.
        silent: A team that sends no notes, such as "sectors", to play the same missions. Dropping
            notes overstates their worth, since the policy never learned to do without them.
        **options: The environment's options, which are the fields of `Config`.

    Returns:
        The rows "heard", "dropped", "swapped" and, if given, "silent", each with the mean
        `objective`. `change` is its paired difference from "heard", with a 95% interval from `low`
        to `high`.
    """
    import pandas as pd

    policy, missions = as_policy(policy), check_seeds(seeds)
    if not configure(policy, **options).note_bits:
        raise OptionError("listening needs notes: pass note_bits, or a policy that asks for them")
    recorder = _Recorded(policy)
    evaluate(recorder, missions[:_SAMPLED_MISSIONS], workers=1, **options)
    swapped = _Swapped(policy, recorder.notes_by_length())
    plays = {"heard": policy, "dropped": _Dropped(policy), "swapped": swapped}
    with warnings.catch_warnings(record=True) as caught:  # the three plays would repeat each one
        objectives = {
            name: evaluate(play, missions, workers=workers, **options)["objective"]
            for name, play in plays.items()
        }
    for warning in {str(each.message): each.message for each in caught}.values():
        warnings.warn(warning, stacklevel=2)
    if silent is not None:
        world: dict[str, Any] = {n: value for n, value in options.items() if n not in _INTERFACE}
        objectives["silent"] = evaluate(silent, missions, workers=workers, **world)["objective"]
    rows = {
        name: (values.mean(), *statistics.difference(values, objectives["heard"]))
        for name, values in objectives.items()
    }
    return pd.DataFrame.from_dict(rows, "index", columns=["objective", "change", "low", "high"])


class _Dropped(Wrapper):
    def communicate(self, view: BatchView, actions: Actions) -> None:
        inbox = view.agents.inbox
        for name, kind in inbox.fields.items():
            setattr(inbox, name, kind.initial)
        self.policy.communicate(view, actions)


@dataclass
class _Recorded(Wrapper):
    notes: list[Array] = field(default_factory=list)
    lengths: list[Array] = field(default_factory=list)

    def communicate(self, view: BatchView, actions: Actions) -> None:
        agents = view.agents
        delivered = view.acting & (view.slot > 0) & (agents.traffic.delivered_notes > 0)
        self.notes.append(agents.note[delivered])
        self.lengths.append(agents.note_length[delivered])
        self.policy.communicate(view, actions)

    def notes_by_length(self) -> dict[int, Array]:
        notes, lengths = np.concatenate(self.notes), np.concatenate(self.lengths)
        return {length: notes[lengths == length] for length in np.unique(lengths).tolist()}


@dataclass
class _Swapped(Wrapper):
    notes_by_length: dict[int, Array]

    def communicate(self, view: BatchView, actions: Actions) -> None:
        self.policy.communicate(view, actions)
        most = view.config.note_bits
        sent = view.acting & ((actions.note_rate > 0) | (actions.send > 0))
        lengths = np.where(actions.note_length > 0, actions.note_length, most)
        blank = np.zeros((1, most), np.uint8)  # for a length of which no note was sampled
        for length in np.unique(lengths[sent]).tolist():
            senders = sent & (lengths == length)
            others = self.notes_by_length.get(length, blank)
            actions.note[senders] = others[view.agents.random_key[senders] % len(others)]
