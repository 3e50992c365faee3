"""The examples that invent a language do learn one."""

import runpy
from pathlib import Path

import pytest

from gosc_env import evaluate

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_plain_dial_learns_words_that_the_team_depends_on():
    pytest.importorskip("torch")
    dial, world = runpy.run_path(str(EXAMPLES / "plain_dial.py")), {"scenario": "spotters_small"}
    learned = dial["as_policy"](dial["train"](world, 0, dial["Settings"](slots=500_000)))

    def mean(policy, **more):
        return evaluate(
            policy, range(100_000, 100_200), workers=1, **world, **more
        ).objective.mean()

    assert mean(learned) < 0.85 * min(mean("silent"), mean(learned, note_content="blank"))


@pytest.mark.parametrize(("name", "most"), [("sb3_language.py", 50), ("plain_dial.py", 250)])
def test_an_example_stays_short_enough_to_copy(name, most):
    assert len((EXAMPLES / name).read_text(encoding="utf-8").splitlines()) < most
