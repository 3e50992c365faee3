"""The third way: a class over arrays shaped (missions, agents), as fast as the shipped ones.

It also plays in a team with GOSC.
"""

from gosc_env import Actions, BatchView, Policy, Team, evaluate
from gosc_policies import GOSC


class FairWeather(Policy):
    """Saves its evidence for when the link is good."""

    def communicate(self, view: BatchView, actions: Actions) -> None:
        actions.keep = view.novelty > 0.05
        actions.confirm_rates = view.conventional_rate
        actions.intent_rate = view.best_rate
        actions.evidence_rate = view.best_rate * ((view.snr_db > 3) | (view.queue_length > 8))


if __name__ == "__main__":
    for policy in (FairWeather(), Team([FairWeather(), GOSC()] * 3)):
        missions = evaluate(policy, seeds=range(20))
        print(type(policy).__name__, missions[["slots", "channel_uses"]].mean().to_dict())
