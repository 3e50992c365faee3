"""Fixed actions with explicit targets give fixed integers, on every CPU and in every release."""

import json
from pathlib import Path

import pytest

from missions import agent, started

GOLDEN = Path(__file__).with_name("golden.json")
COUNTS = [
    "slots",
    "channel_uses",
    "total_uses",
    "delivered_bits",
    "lost_packets",
    "unsent_packets",
    "saved_fraction",
]
CASES = {
    "search": {},
    "options spelt out as off": {
        "coding_gap_db": 0,
        "downlink_loss": 0,
        "budget": [100] * 6,
        "snr_offset_db": [0] * 6,
    },
    "rescue": {"task": "rescue", "layout": "clustered", "stream": "fresh", "overhead_bits": 16},
    "real radio": {
        "channel": "finite_blocklength",
        "shared_budget": 300,
        "downlink_loss": 0.3,
        "downlink_delay": 2,
    },
}


def replay(options):
    env, slot = started(7, max_cycles=150, **options), 0
    while env.agents:
        actions = {}
        for k, name in enumerate(env.agents):
            sizes = env.action_space(name).nvec[2:]
            heads = [
                (slot * (7 + 2 * head) + 5 * k + slot // 3) % size
                for head, size in enumerate(sizes)
            ]
            tasks = agent(env, k).tasks
            x, y = tasks[k % len(tasks)].cell if tasks else (2 + 5 * k, 1 + 29 * (slot // 30 % 2))
            actions[name] = [x + 1, y + 1, *heads]
        env.step(actions)
        slot += 1
    return [env.metrics()[name] for name in COUNTS]


@pytest.mark.parametrize("case", CASES)
def test_replay(case):
    assert replay(CASES[case]) == json.loads(GOLDEN.read_text())[case]


def test_options_that_are_off_change_nothing():
    assert replay(CASES["search"]) == replay(CASES["options spelt out as off"])
