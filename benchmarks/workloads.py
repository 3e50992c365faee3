"""The timed work. Each function sets up, warms up, and returns a callable that does some steps."""

from collections.abc import Callable
from typing import Any

import numpy as np

Work = Callable[[], int]  # returns the steps that it did
N_AGENTS = 6
_STEPS = 100
_VECTOR_STEPS = 40


def _pettingzoo_loop(env: Any) -> Work:
    """Random actions are drawn beforehand, so that sampling is timed for nobody."""
    env.reset(seed=0)
    for index, agent in enumerate(env.agents):
        env.action_space(agent).seed(index)
    script = [{a: env.action_space(a).sample() for a in env.agents} for _ in range(_STEPS)]

    def work() -> int:
        for actions in script:
            env.step(actions)
            if not env.agents:
                env.reset()
        return len(script)

    return work


def mpe2() -> Work:
    from mpe2.simple_spread import simple_spread

    return _pettingzoo_loop(simple_spread.parallel_env(N=N_AGENTS))


def vmas(batch: int) -> Work:
    import torch
    import vmas

    env = vmas.make_env("simple_spread", num_envs=batch, device="cpu", n_agents=N_AGENTS, seed=0)
    actions = env.get_random_actions()

    @torch.no_grad()
    def work() -> int:
        env.step(actions)
        return batch

    return work


def parallel_env() -> Work:
    import gosc_env

    return _pettingzoo_loop(gosc_env.parallel_env())


def vector_env(batch: int, workers: int, **options: Any) -> Work:
    import gosc_env

    envs = gosc_env.vector_env(batch, workers=workers, **options)
    envs.reset(seed=0)
    sizes = envs.action_space.nvec  # type: ignore[attr-defined]
    script = np.random.default_rng(0).integers(sizes, size=(_VECTOR_STEPS, *sizes.shape))

    several = options.get("control") == "pins"  # slots in a step

    def work() -> int:
        slots = 0 if several else batch * len(script)
        for actions in script:
            before = envs.view.slot[:, 0].sum() if several else 0
            infos = envs.step(actions)[-1]
            if several:
                ended = infos["final_info"]["metrics"]["slots"].sum() if infos else 0
                slots += int(envs.view.slot[:, 0].sum() + ended - before)
        return slots

    for _ in range(6):  # until the missions are of all ages, and end at their usual pace
        work()
    return work


def evaluate(name: str, missions: int, workers: int, **options: Any) -> Work:
    import gosc_env

    policy = _policy(name)

    def work() -> int:
        table = gosc_env.evaluate(policy, range(missions), workers=workers, **options)
        return int(table["slots"].sum())

    return work


def _policy(name: str) -> Any:
    """A shipped policy, the manual's first `AgentPolicy` ("mine"), or a kind of GOSC.

    "valued" has the manual's value function. The "hoarder" is GOSC at its slowest: it queues every
    record, values all and sends none.
    """
    from gosc_env import Action, AgentPolicy, AgentView, make_policy

    class Mine(AgentPolicy):
        def act(self, view: AgentView) -> Action:
            return Action(
                keep=view.novelty > 0.1,
                confirm_rates=view.conventional_rate,
                intent_rate=view.best_rate,
                evidence_rate=view.best_rate if len(view.queue) >= 3 else None,
            )

    def detections(view: AgentView, message: Any) -> float:
        if message.kind == "intent":
            return 0.01
        return 0.002 * sum(1 + len(record.detections) for record in message.records)

    if name == "hoarder":  # a wrapped value is worked out even where the price rules a message out
        return make_policy("gosc", price=1e3, threshold=None, degrade="log_normal")
    if name == "valued":
        return make_policy("gosc", price=1e-4, value=detections)
    return Mine() if name == "mine" else name
