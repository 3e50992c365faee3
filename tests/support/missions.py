"""Ways to drive missions, and random combinations of options, for all tests."""

import numpy as np
from hypothesis import strategies as st

import gosc_env
from gosc_env.policy.base import configure

seeds = st.integers(0, 2**32)
SHIPPED = [
    "gosc",
    "periodic",
    "suppressing",
    "semantic",
    "raw",
    "natural_language",
    "report_only",
    "genie",
    "random",
]


@st.composite
def options(draw, **fixed):
    """Small missions under any options that go together."""

    def one(*values):
        return draw(st.sampled_from(values))

    team = fixed.get("n_agents", one(3, 1, 2, 7))
    chosen = {
        "task": one("search", "rescue"),
        "grid_size": one(12, 6, 19),
        "n_agents": team,
        "n_survivors": one(6, 1, 15),
        "max_cycles": 30,
        "sensing_radius": one(2, 0, 1, 4),
        "false_alarm_probability": one(0.05, 0.3),
        "declaration_threshold": one(0.99, 0.7),
        "earliest_deadline": 10,
        "latest_deadline": 40,
        "service_time": one(2, 8),
        "snr_db": one(0, -15, 15),
        "snr_offset_db": one(0, tuple(range(0, -3 * team, -3))),
        "overhead_bits": one(0, 16, 70),
        "stream": one("fifo", "fresh"),
        "report_lifetime": one(20, 0, 3),
        "channel": one("outage", "finite_blocklength", "ideal"),
        "downlink_loss": one(0, 0.4),
        "downlink_delay": one(0, 1, 4),
        "control": one("comm", "full"),
    } | fixed
    if chosen["channel"] == "finite_blocklength":
        chosen["coding_gap_db"] = one(0, 2)
    if "shared_budget" not in fixed and chosen["channel"] != "ideal":
        chosen["shared_budget"] = one(None, 40, 300)
    if chosen.get("shared_budget"):
        chosen.setdefault("allocation", one("price", "fair"))
    else:
        chosen["budget"] = one(100, 7, 400, tuple(range(30, 30 + 40 * team, 40)))
    return chosen


def started(seed=0, policy=None, **options):
    if policy is not None:
        options |= policy.needs(configure(policy, **options))
    env = gosc_env.parallel_env(**options)
    env.reset(seed=seed)
    return env


def random_actions(env, rng):
    """Uniform heads, a random share of them left at zero so that every path is taken."""
    sizes = env.action_space("agent_0").nvec
    return {
        agent: rng.integers(sizes) * (rng.random(len(sizes)) < rng.choice([0.4, 0.7, 1]))
        for agent in env.agents
    }


def random_steps(env, seed):
    rng = np.random.default_rng(seed)
    while env.agents:
        yield env.step(random_actions(env, rng))


def finish(env, policy):
    """Plays to the end; returns every step's observations and rewards."""
    steps = []
    while env.agents:
        observations, rewards, *_ = env.step(policy.actions(env))
        steps.append((np.stack(list(observations.values())).tobytes(), rewards["agent_0"]))
    return steps


def advance(env, policy, slots):
    for _ in range(slots):
        env.step(policy.actions(env))
    return env


def decisions(policy, **options):
    """Plays a mission, and yields each agent's view with its decoded action."""
    env = started(1, policy, **options)
    while env.agents:
        actions = policy.actions(env)
        for index, action in enumerate(actions.values()):
            yield agent(env, index), env.decode(action)
        env.step(actions)


def everyone(env, **heads):
    return dict.fromkeys(env.agents, env.encode(gosc_env.Action(**heads)))


def agent(env, index=0):
    return env.view.agent(0, index)


class Does(gosc_env.Policy):
    """A policy that calls `change(actions)`."""

    def __init__(self, change):
        self.change = change

    def communicate(self, view, actions):
        self.change(actions)


def setting(name, value):
    return Does(lambda actions: setattr(actions, name, value))


# Missions that never end early, in which each drone's mean SNR is its `snr_offset_db`.
LISTENING_ROOM = {"grid_size": 8, "n_survivors": 30, "sensing_radius": 0, "max_cycles": 100}
LISTENING_ROOM |= {"snr_db": 0, "path_loss_exponent": 0, "note_bits": 8}


class Chatter(gosc_env.Policy):
    """A policy that sends a note in every slot, and sets some other heads."""

    def __init__(self, rate, **heads):
        self.rate, self.heads = rate, heads

    def communicate(self, view, actions):
        actions.note_rate = 1 + view.config.rates.index(self.rate)
        for name, value in self.heads.items():
            setattr(actions, name, value)
