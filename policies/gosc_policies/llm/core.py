"""When an agent asks its language model, and what it does with the answer."""

import dataclasses
import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gosc_env import AgentView, BatchView, Core
from gosc_env.toolkit.knowledge import Point
from gosc_env.toolkit.policies import blame_errors_on
from gosc_policies.llm.backend import LLMError, Question
from gosc_policies.llm.candidates import TargetCandidate, find_target_candidates
from gosc_policies.llm.options import LLMOptions
from gosc_policies.llm.prompt import LABELS, WORDING, make_question

INTERVAL = 5
COUNTS = ("deliberations", "agreements", "calls", "cache_hits", "failures", "fallbacks")


@dataclass
class _AgentState:
    """One agent's target, with the slot and its mass when it was chosen, and its `COUNTS`."""

    target: Point | None = None
    slot: int = 0
    mass: float = 0.0
    counts: Counter[str] = dataclasses.field(default_factory=Counter)

    def set_target(self, target: Point, view: AgentView) -> None:
        self.target, self.slot, self.mass = target, view.slot, view.mass[target]

    def keeps_target(self, view: AgentView) -> bool:
        if self.target is None or view.slot == self.slot:
            return self.target is not None
        return (
            view.slot - self.slot < INTERVAL
            and view.position != self.target
            and view.previous_target == self.target  # or else a rescue came between
            and view.mass[self.target] > self.mass / 2
        )


class _Decision(NamedTuple):
    """An agent's choice among candidates, which waits for the model's answer."""

    view: AgentView
    state: _AgentState
    candidates: list[TargetCandidate]

    def resolve(self, label: str | None, **counts: int) -> None:
        """Take the labelled candidate as the target, or without a label the planner's proposal."""
        if label is None:
            self.state.set_target(self.view.proposal, self.view)
            counts["fallbacks"] = 1
        else:
            chosen = self.candidates[LABELS.index(label)]
            self.state.set_target(chosen.cell, self.view)
            best = max(candidate.planner_score for candidate in self.candidates)
            counts["agreements"] = int(chosen.planner_score == best)
        self.state.counts.update(counts, deliberations=1)


@dataclass
class LLMCore(LLMOptions, Core):
    """A language model picks one of five candidate targets.

    It is asked again every 5 slots, on arrival, and when the target's mass has halved. Its
    keyword arguments are the fields of `LLMOptions`, which `gosc compare --help` describes.
    """

    parallelism = "none"

    def fingerprint(self) -> str:
        """Return a hash of all that can change a mission: the model, prompt and settings."""
        parts = [self._settings(), WORDING, LABELS, INTERVAL, self.fallback]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        states = [self._state(view.agent(mission, k)) for k in range(view.config.n_agents)]
        return {f"llm_{name}": sum(state.counts[name] for state in states) for name in COUNTS}

    def target(self, view: AgentView) -> Point | None:
        return self.targets([view])[0]

    def targets(self, views: Sequence[AgentView]) -> Sequence[Point | None]:
        states = [self._state(view) for view in views]
        waiting: dict[Question, list[_Decision]] = {}
        for view, state in zip(views, states, strict=True):
            if state.keeps_target(view):
                continue
            candidates = find_target_candidates(view, len(LABELS))
            if len(candidates) == 1:
                state.set_target(candidates[0].cell, view)
                continue
            question = make_question(view, candidates)
            waiting.setdefault(question, []).append(_Decision(view, state, candidates))
        if waiting:
            self._ask(waiting)
        return [state.target for state in states]

    def _state(self, view: AgentView) -> _AgentState:
        return view.memory.setdefault(self._storage_key, _AgentState())

    def _ask(self, waiting: dict[Question, list[_Decision]]) -> None:
        cache = self._open_cache()
        for question, answer in cache.read(waiting).items():
            for decision in waiting.pop(question):
                decision.resolve(answer, cache_hits=1)
        for start in range(0, len(waiting), self.batch_size):
            batch = list(waiting)[start : start + self.batch_size]
            with blame_errors_on(waiting[batch[0]][0].view):
                if self.cache == "only":
                    raise LLMError(
                        f"{cache.path} has no answer of {self.model} to this prompt: replay with "
                        "the options and the cache_dir of the first run, or drop cache='only'"
                    )
                replies = dict(zip(batch, self._open_backend().answer(batch), strict=True))
                labels = cache.write({q: r.label for q, r in replies.items() if r.label})
            for question, reply in replies.items():
                label, (asker, *others) = labels.get(question), waiting[question]
                if label is None and (reply.permanent or not self.fallback):
                    with blame_errors_on(asker.view):
                        raise LLMError(reply.problem)
                asker.resolve(label, calls=1, failures=reply.failures)
                for decision in others:  # they had the same prompt, and share the answer
                    decision.resolve(label, cache_hits=int(label is not None))
