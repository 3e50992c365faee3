"""Your own scheduler in GOSC: Lyapunov drift-plus-penalty, under an average budget.

gosc compare gosc gosc,scheduler=examples.lyapunov:Lyapunov,scheduler.average=5
"""

from gosc_env import evaluate
from gosc_policies import GOSC


class Lyapunov:
    """Maximises the value delivered, while a drone takes `average` channel uses a slot.

    A higher `weight` (V) delivers more, and takes longer to come down to that average.
    """

    search_space = {"average": (1.0, 64.0), "weight": (1e3, 1e7)}

    def __init__(self, average: float = 10.0, weight: float = 1e5) -> None:
        self.average, self.weight = average, weight
        self.queue = 0.0  # the uses taken beyond the average. Each drone has its own copy.

    def __call__(self, view, offer):
        """Returns a rate number for each message. The arrays are shaped (messages, rates + 1)."""
        gain = self.weight * offer.value * offer.success - self.queue * offer.uses
        rates, spent = [0] * len(offer.kinds), 0
        for message in (-gain.max(axis=1)).argsort():  # the best first, while the slot has room
            fits = offer.uses[message] <= view.budget - spent
            rates[message] = (gain[message] * fits).argmax()  # rate 0, silence, gains 0
            spent += offer.uses[message, rates[message]]
        self.queue = max(self.queue + spent - self.average, 0.0)
        return rates


if __name__ == "__main__":
    missions = evaluate(GOSC(scheduler=Lyapunov(average=5, weight=1e4)), seeds=range(10))
    print(missions["channel_uses"].sum() / missions["slots"].sum() / 6, "uses a drone and slot")
