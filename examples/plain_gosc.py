"""GOSC, the paper's method, in plain NumPy: one drone's decision in one slot, from top to bottom.

It decides as the compiled `gosc_policies.GOSC` does in the paper's default world, where all drones
have the same sensor, each has its own budget, none fails, and the broadcast is prompt. It is far
slower, and is here to be read, copied and changed:

    gosc compare gosc examples.plain_gosc:PlainGOSC --seeds 2
"""

import math

import numpy as np
from scipy import ndimage, special

from gosc_env import Action, AgentPolicy, evaluate

CONFIRM_VALUE = 5.0  # also that of claiming a survivor whom a teammate would take too
UNCONTESTED_CLAIM_VALUE = 0.05
MOST_CONFIRMATIONS = 4  # in one action


class PlainGOSC(AgentPolicy):
    """Sends a message when its value to the team exceeds the price of delivering it."""

    def __init__(self, price=1e-5, threshold=0.02, temperature=0.1):
        self.price = price  # η, of one channel use
        self.threshold = threshold  # ε, of the relevance filter
        self.temperature = temperature  # ϑ, of the model of a teammate

    def act(self, view):
        if view.slot == 0:
            self.queued, self.known_position = [], view.position
        # A record that has left the queue was delivered, so the team knows where it was made.
        if delivered := [slot for slot in self.queued if slot not in view.queue]:
            self.known_position = view.records(delivered)[-1].position

        # What: the relevance filter admits a record that would move the team's belief enough.
        keep = view.novelty >= self.threshold
        self.queued = view.queue + [view.slot] * keep

        # Each candidate message is a group. Its options map a rate to (bits, value).
        silence = self.team_utility(view)
        confirm = short_message(view.config, CONFIRM_VALUE)
        groups = [
            short_message(view.config, self.intent_value(view, silence)),
            self.evidence(view, silence),
            *[confirm] * min(len(view.pending), MOST_CONFIRMATIONS),
        ]

        # When and how reliably: one selection gives each group a rate, or None.
        knapsack = [over_the_channel(view, options) for options in groups]
        intent, evidence, *confirmations = schedule(knapsack, self.price, view.budget)
        return Action(
            keep=keep, intent_rate=intent, evidence_rate=evidence, confirm_rates=confirmations
        )

    def intent_value(self, view, silence):
        """The value of announcing its target. In rescue, that may claim a survivor."""
        if view.target == view.announced_target:
            return 0.0
        if any(task.cell == view.target for task in view.tasks):
            contested = is_contested(view, self.known_position)
            return CONFIRM_VALUE if contested else UNCONTESTED_CLAIM_VALUE
        return self.team_utility(view, announce=True) - silence

    def evidence(self, view, silence):
        """For each rate, the bits and the value of the longest prefix of the queue that fits."""
        config, records = view.config, view.records(self.queued)
        sizes = [evidence_bits(config, records[: n + 1]) for n in range(len(records))]
        lengths = {rate: sum(fits(view, bits, rate) for bits in sizes) for rate in config.rates}
        values = {n: self.team_utility(view, records[:n]) - silence for n in {*lengths.values()}}
        return {rate: (sizes[n - 1], values[n]) for rate, n in lengths.items() if n}

    def team_utility(self, view, records=(), announce=False):
        """Theory of mind: Σ E[U_j] over teammates j, if they heard these records or its target.

        Each picks a cell by a softmax of the planner's score on the shared knowledge, and the
        sender judges that by its own belief. A message's value of information is what it adds.
        """
        config, me = view.config, view.index
        positions = {mate.agent: mate.position for mate in view.teammates}
        intentions = {mate.agent: mate.intention for mate in view.teammates}
        as_they_know = (
            positions | {me: records[-1].position if records else self.known_position},
            intentions | {me: view.target if announce else view.announced_target},
        )
        as_it_is = positions | {me: view.target}, intentions | {me: view.target}
        shared_mass, total = footprint_mass(view, shared_belief(view, records)), 0.0
        for mate in positions:
            score = planner_score(config, shared_mass, mate, *as_they_know)
            choice = special.softmax(score / (self.temperature * score.max()))
            total += (choice * planner_score(config, view.mass, mate, *as_it_is)).sum()
        return total


# What to send: the sizes of the messages.


def cell_bits(config):
    return math.ceil(math.log2(config.grid_size**2))


def short_message(config, value):
    """The options of an intent or a confirmation: a header and a cell, at any rate."""
    return dict.fromkeys(config.rates, (8 + cell_bits(config), value))


def evidence_bits(config, records):
    """A header, two counts and an anchor cell; then each move or jump, and each detection."""
    jumps = sum(record.gap > 1 for record in records)
    detections = sum(len(record.detections) for record in records)
    index_bits = math.ceil(math.log2(len(records)))
    offset_bits = math.ceil(math.log2((2 * config.sensing_radius + 1) ** 2))
    track = 3 * (len(records) - 1) + jumps * (cell_bits(config) + 8)
    return 24 + cell_bits(config) + track + detections * (index_bits + offset_bits)


# The value of a message: how the teammates would plan with it.


def shared_belief(view, records):
    """Bayes' rule: the team's probability of a survivor in each cell, after these records."""
    hit, false_alarm = view.sensor.detection_probability, view.sensor.false_alarm_probability
    log_odds, r = special.logit(view.common_belief.astype(float)), view.sensor.sensing_radius
    for record in records:
        x, y = record.position
        footprint = np.s_[max(x - r, 0) : x + r + 1, max(y - r, 0) : y + r + 1]
        log_odds[footprint] += np.log((1 - hit) / (1 - false_alarm))
        for cell in record.detections:
            log_odds[cell] += special.logit(hit) - special.logit(false_alarm)
    return special.expit(log_odds)


def footprint_mass(view, belief):
    """M(c): the survivors not yet declared that a drone at each cell c would expect to see."""
    for cell in view.declared:
        belief[cell] = 0
    side = 2 * view.sensor.sensing_radius + 1
    return ndimage.correlate(belief, np.ones((side, side)), mode="constant")


def planner_score(config, mass, drone, positions, intentions):
    """S(c): the mass, discounted by the way there, and repelled from the other drones.

    A drone avoids the intentions of those with a lower index, and the positions of the rest.
    """
    x, y = np.indices(mass.shape)
    score = mass / (1 + config.travel_discount * distance((x, y), positions[drone]))
    for other in positions.keys() - {drone}:
        qx, qy = (other < drone and intentions[other]) or positions[other]
        score *= -np.expm1(-((x - qx) ** 2 + (y - qy) ** 2) / (2 * config.repulsion_width**2))
    return score


def distance(a, b):
    return abs(a[0] - b[0]) + abs(a[1] - b[1])


def is_contested(view, known_position):
    """In rescue, whether a teammate who knew of the task at its target would take that too."""
    known = {*view.declared, view.target}
    tasks = {task.cell: task for task in view.tasks if task.cell in known}
    team = [*view.teammates, (view.index, known_position, None)]

    def slack(cell, position):
        service = view.config.service_time - tasks[cell].progress
        return (tasks[cell].deadline or 1e9) - view.slot - distance(position, cell) - service

    def is_taken(cell, drone, position):
        """Whether another drone has claimed it, or is free and closer."""
        own = distance(position, cell), drone
        return any(
            goal == cell or (goal not in tasks and (distance(place, cell), other) < own)
            for other, place, goal in team
            if other != drone
        )

    def choice(drone, position, intention):
        """It keeps its task while it can, and else takes the most urgent that is not taken."""
        feasible = [cell for cell in tasks if slack(cell, position) >= 0]
        if intention in feasible and all(goal != intention for j, _, goal in team if j < drone):
            return intention
        free = [cell for cell in feasible if not is_taken(cell, drone, position)]
        return min(free, key=lambda cell: slack(cell, position), default=None)

    return any(choice(*mate) == view.target for mate in view.teammates)


# When and how reliably: a multiple-choice knapsack.


def channel_uses(config, bits, rate):
    return math.ceil((bits + config.overhead_bits) / rate)


def fits(view, bits, rate):
    return channel_uses(view.config, bits, rate) <= view.budget


def over_the_channel(view, options):
    """Turns each option's (bits, value) into its (expected value, channel uses)."""
    group = {}
    for rate, (bits, value) in options.items():
        if fits(view, bits, rate):
            uses = channel_uses(view.config, bits, rate)
            group[rate] = value * view.success(rate, uses), uses
    return group


def schedule(groups, price, budget):
    """A rate or None for each group: raise the price until all fit, then fill greedily."""

    def best_rate(group, price, room=budget):
        net = [
            (value - price * uses, rate) for rate, (value, uses) in group.items() if uses <= room
        ]
        highest, rate = max(net, default=(0, None))
        return rate if highest > 0 else None

    def decoupled(price):
        return [best_rate(group, price) for group in groups]

    def room_left(rates):
        return budget - sum(groups[n][rate][1] for n, rate in enumerate(rates) if rate)

    if room_left(decoupled(price)) >= 0:
        return decoupled(price)

    density = [max((value / uses for value, uses in g.values()), default=0) for g in groups]
    low, high = price, 2 * max(density)
    for _ in range(64):  # bisection, for the smallest λ at which they fit
        middle = (low + high) / 2
        low, high = (low, middle) if room_left(decoupled(middle)) >= 0 else (middle, high)
    rates = decoupled(high)
    for n in sorted(range(len(groups)), key=lambda n: -density[n]):
        rates[n] = rates[n] or best_rate(groups[n], price, room_left(rates))
    return rates


if __name__ == "__main__":
    for policy in "gosc", PlainGOSC():
        print(
            evaluate(policy, seeds=[0], task="rescue")[["slots", "saved_fraction", "channel_uses"]]
        )
