"""`examples/plain_gosc.py` decides as the compiled GOSC does."""

import ast
import runpy
from pathlib import Path

import pytest

import gosc_env
from gosc_env.messages import Codec, Evidence
from gosc_policies import GOSC
from missions import advance, agent, started

EXAMPLE = Path(__file__).parents[2] / "examples/plain_gosc.py"
PLAIN = runpy.run_path(str(EXAMPLE))
PlainGOSC = PLAIN["PlainGOSC"]
SMALL = {"grid_size": 14, "n_agents": 3, "max_cycles": 30}
slow = pytest.mark.slow


def decisions(plain, compiled, seed=0, **options):
    """Both policies' actions for each drone and slot of a mission that the compiled one plays."""
    env = started(seed, **options)
    while env.agents:
        ours, theirs = plain.actions(env), compiled.actions(env)
        yield from ((env.decode(ours[name]), env.decode(theirs[name])) for name in env.agents)
        env.step(theirs)


@pytest.mark.parametrize(
    ("own", "options"),
    [
        ({}, SMALL | {"task": "rescue", "budget": 40}),
        ({"threshold": 0.3}, SMALL | {"budget": 30, "overhead_bits": 16}),
        pytest.param({}, {}, marks=slow),
        pytest.param({}, {"task": "rescue"}, marks=slow),
        pytest.param({"price": 1e-4, "threshold": 0.1, "temperature": 0.5}, {}, marks=slow),
        pytest.param({"price": 2e-3}, {"task": "rescue", "max_cycles": 60}, marks=slow),
        pytest.param({}, {"budget": 30, "overhead_bits": 16, "max_cycles": 50}, marks=slow),
        pytest.param({}, SMALL | {"channel": "finite_blocklength", "snr_db": -5}, marks=slow),
    ],
    ids=str,
)
def test_every_decision_is_the_same(own, options):
    pairs = list(decisions(PlainGOSC(**own), GOSC(**own), **options))
    assert [pair for pair in pairs if pair[0] != pair[1]] == []
    assert len({theirs for _, theirs in pairs}) > 5


@pytest.mark.parametrize(
    "other", [{"price": 1e-4}, {"threshold": 0.1}, {"temperature": 0.5}, {"confirm_value": 1e-3}]
)
def test_the_comparison_notices_another_method(other):
    pairs = decisions(PlainGOSC(), GOSC(**other), **SMALL, task="rescue", budget=40)
    assert any(ours != theirs for ours, theirs in pairs)


@pytest.mark.parametrize("slots", [[0], [1, 2, 3], [0, 2, 3, 7, 9]], ids=str)
def test_evidence_is_as_long_as_the_codec_makes_it(slots):
    view = agent(advance(started(), GOSC(), 10))
    records = view.records(slots)
    assert PLAIN["evidence_bits"](view.config, records) == len(Codec().encode(Evidence(0, records)))


def test_it_uses_only_public_names():
    nodes = list(ast.walk(ast.parse(EXAMPLE.read_text(encoding="utf-8"))))
    ours = [n for n in nodes if isinstance(n, ast.ImportFrom) and n.module.startswith("gosc")]
    assert {node.module for node in ours} == {"gosc_env"}
    assert {alias.name for node in ours for alias in node.names} <= {*gosc_env.__all__}
    assert not [n.attr for n in nodes if isinstance(n, ast.Attribute) and n.attr[0] == "_"]
