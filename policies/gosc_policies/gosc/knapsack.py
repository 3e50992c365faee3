"""When and how reliably: the multiple-choice knapsack of one agent in one slot.

`value[g, o]` is the expected value of option o of group g, and `uses[g, o]` its channel uses.
Option 0 is silence, with both at 0. A solver writes an option for each group into `choice`,
to maximise Σ value - price·uses within the budget.
"""

from gosc_env.toolkit.kernels import Array, kernel

_BISECTIONS = 64


@kernel
def best_option(value: Array, uses: Array, price: float, room: int) -> int:
    """One group's option of highest positive net value that fits; the higher rate on a tie."""
    best, highest = 0, 0.0
    for option in range(1, len(value)):
        net = value[option] - price * uses[option]
        if net > 0 and net >= highest and uses[option] <= room:
            best, highest = option, net
    return best


@kernel
def decouple(value: Array, uses: Array, price: float, budget: int, choice: Array) -> int:
    """The decoupled rule x(λ): each group on its own. Returns its channel uses S(λ)."""
    for group in range(len(value)):
        choice[group] = best_option(value[group], uses[group], price, budget)
    return _uses_of(uses, choice)


@kernel
def relax(value: Array, uses: Array, price: float, budget: int, choice: Array) -> float:
    """Apply the decoupled rule at the smallest λ ≥ `price` that fits the budget; return that λ."""
    if decouple(value, uses, price, budget, choice) <= budget:
        return price
    low, high = price, price
    for group in range(len(value)):
        high = max(high, 2 * _best_density(value[group], uses[group]))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if decouple(value, uses, middle, budget, choice) <= budget:
            high = middle
        else:
            low = middle
    decouple(value, uses, high, budget, choice)
    return high


@kernel
def lagrangian(value: Array, uses: Array, price: float, budget: int, choice: Array) -> float:
    """The paper's scheduler: relax the budget, then fill what is left greedily. Returns λ."""
    multiplier = relax(value, uses, price, budget, choice)
    if multiplier == price:
        return price
    left = budget - _uses_of(uses, choice)
    while True:
        best_group, best, densest = -1, 0, 0.0
        for group in range(len(value)):
            option = 0 if choice[group] else best_option(value[group], uses[group], price, left)
            if option and _best_density(value[group], uses[group]) > densest:
                best_group, best, densest = group, option, _best_density(value[group], uses[group])
        if best_group < 0:
            return multiplier
        choice[best_group] = best
        left -= uses[best_group, best]


@kernel
def _best_density(value: Array, uses: Array) -> float:
    best = 0.0
    for option in range(1, len(value)):
        best = max(best, value[option] / max(uses[option], 1))
    return best


@kernel
def net_value(value: Array, uses: Array, price: float, choice: Array) -> float:
    net = 0.0
    for group in range(len(choice)):
        net += value[group, choice[group]] - price * uses[group, choice[group]]
    return net


@kernel
def _uses_of(uses: Array, choice: Array) -> int:
    total = 0
    for group in range(len(choice)):
        total += uses[group, choice[group]]
    return total


@kernel
def exact(
    value: Array, uses: Array, pair: Array, price: float, budget: int, choice: Array, trial: Array
) -> None:
    """The optimum, by branch and bound. `trial` is working space like `choice`.

    `pair[a, b]` is added when the first two groups take options a and b.
    """
    groups, options = value.shape
    choice[:] = 0
    best, group = 0.0, 0
    trial[0] = -1
    while group >= 0:
        trial[group] += 1
        if trial[group] == options:
            group -= 1
            continue
        net = net_value(value, uses, price, trial[: group + 1])
        left = budget - _uses_of(uses, trial[: group + 1])
        if left < 0:
            continue
        if group > 0:
            net += pair[trial[0], trial[1]]
            for later in range(group + 1, groups):
                option = best_option(value[later], uses[later], price, left)
                net += value[later, option] - price * uses[later, option]
            if net <= best:
                continue
        if group + 1 < groups:
            group += 1
            trial[group] = -1
        else:
            best = net
            for chosen in range(groups):
                choice[chosen] = trial[chosen]
