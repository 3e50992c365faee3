"""When an agent asks its language model, and what it does with the answer."""

import dataclasses
import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gosc_env import AgentView, BatchView, Core
from gosc_env.toolkit.knowledge import Point
from gosc_env.toolkit.policies import Parallelism, blame_errors_on
from gosc_policies.llm.backend import LLMError, Question, Reply
from gosc_policies.llm.candidates import TargetCandidate, find_target_candidates, present
from gosc_policies.llm.options import LLMOptions
from gosc_policies.llm.prompt import LABELS, WORDING, about_sensor, pose

INTERVAL = 5
COUNTS = ("deliberations", "agreements", "calls", "cache_hits", "failures", "fallbacks")


class _Plan(NamedTuple):
    target: Point
    slot: int
    mass: float

    def stands(self, view: AgentView) -> bool:
        if view.slot == self.slot:
            return True
        return (
            view.slot - self.slot < INTERVAL
            and view.position != self.target
            and view.previous_target == self.target  # or else a rescue came between
            and view.mass[self.target] > self.mass / 2
        )


@dataclass
class _Mind:
    """What the core keeps for one agent of one mission."""

    plan: _Plan | None = None
    counts: Counter[str] = dataclasses.field(default_factory=Counter)

    def adopt(self, target: Point, view: AgentView) -> None:
        self.plan = _Plan(target, view.slot, view.mass[target])


class _Deliberation(NamedTuple):
    view: AgentView
    mind: _Mind
    candidates: list[TargetCandidate]

    def settle(self, label: str | None, **counts: int) -> None:
        """Adopts the labelled candidate, or without a label the planner's proposal."""
        if label is None:
            self.mind.adopt(self.view.proposal, self.view)
            counts["fallbacks"] = 1
        else:
            chosen = self.candidates[LABELS.index(label)]
            self.mind.adopt(chosen.cell, self.view)
            best = max(candidate.planner_score for candidate in self.candidates)
            counts["agreements"] = int(chosen.planner_score == best)
        self.mind.counts.update(counts, deliberations=1)


@dataclass
class LLMCore(LLMOptions, Core):
    """A language model picks one of five candidate targets.

    It is asked again every 5 slots, on arrival, and when the target's mass has halved.
    """

    @property
    def parallelism(self) -> Parallelism:
        return "none"

    def fingerprint(self) -> str:
        """Changes with whatever can change a mission: the model, the prompt and the settings."""
        parts = [self._settings(), WORDING, LABELS, INTERVAL, self.fallback]
        return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()

    def metrics(self, view: BatchView, mission: int) -> dict[str, float]:
        minds = [self._mind(view.agent(mission, k)) for k in range(view.config.n_agents)]
        return {f"llm_{name}": sum(mind.counts[name] for mind in minds) for name in COUNTS}

    def target(self, view: AgentView) -> Point | None:
        return self.targets([view])[0]

    def targets(self, views: Sequence[AgentView]) -> Sequence[Point | None]:
        minds = [self._mind(view) for view in views]
        waiting: dict[Question, list[_Deliberation]] = {}
        for view, mind in zip(views, minds, strict=True):
            if mind.plan and mind.plan.stands(view):
                continue
            candidates = find_target_candidates(view, len(LABELS))
            if len(candidates) == 1:
                mind.adopt(candidates[0].cell, view)
                continue
            announced = [mate.intention for mate in present(view) if mate.intention]
            question = pose(candidates, announced, about_sensor(view))
            waiting.setdefault(question, []).append(_Deliberation(view, mind, candidates))
        if waiting:
            self._deliberate(waiting)
        return [mind.plan and mind.plan.target for mind in minds]

    def _mind(self, view: AgentView) -> _Mind:
        return view.memory.setdefault(self._storage_key, _Mind())

    def _deliberate(self, waiting: dict[Question, list[_Deliberation]]) -> None:
        cache = self._open_cache()
        for question, label in cache.read(waiting).items():
            for deliberation in waiting.pop(question):
                deliberation.settle(label, cache_hits=1)
        for batch in _batches(list(waiting), self.batch_size):
            with blame_errors_on(waiting[batch[0]][0].view):
                if self.cache == "only":
                    raise LLMError(
                        f"{cache.path} has no answer of {self.model} to this prompt: replay with "
                        "the options and the cache_dir of the first run, or drop cache='only'"
                    )
                replies = dict(zip(batch, self._open_backend().answer(batch), strict=True))
                labels = cache.write({q: r.label for q, r in replies.items() if r.label})
            for question, reply in replies.items():
                self._follow(reply._replace(label=labels.get(question)), *waiting[question])

    def _follow(self, reply: Reply, asker: _Deliberation, *alike: _Deliberation) -> None:
        """`alike` had the same prompt in the same slot, and share the answer."""
        if reply.label is None and (reply.lasting or not self.fallback):
            with blame_errors_on(asker.view):
                raise LLMError(reply.problem)
        asker.settle(reply.label, calls=1, failures=reply.failures)
        for deliberation in alike:
            deliberation.settle(reply.label, cache_hits=int(reply.label is not None))


def _batches(questions: list[Question], size: int) -> Iterator[list[Question]]:
    return (questions[first : first + size] for first in range(0, len(questions), size))
