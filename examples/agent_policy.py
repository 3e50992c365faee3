"""The first way to bring a policy: a class for one agent, in plain Python.

Compare it with the shipped ones:  gosc compare gosc examples.agent_policy:Surprised
"""

from gosc_env import Action, AgentPolicy, AgentView, evaluate


class Surprised(AgentPolicy):
    """Keeps the records that would surprise the team, and sends them three at a time."""

    def __init__(self, surprise: float = 0.1) -> None:
        self.surprise = surprise

    def act(self, view: AgentView) -> Action:
        return Action(
            keep=view.novelty > self.surprise,
            confirm_rates=view.conventional_rate,
            intent_rate=view.best_rate,
            evidence_rate=view.best_rate if len(view.queue) >= 3 else None,
        )


if __name__ == "__main__":
    print(evaluate(Surprised(), seeds=range(10))[["slots", "channel_uses"]].mean())
