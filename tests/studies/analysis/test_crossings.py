import numpy as np
import pytest

from gosc_env import evaluate
from gosc_env.studies import run_study
from gosc_policies import Periodic
from study_helpers import SMALL, write_study

RESCUE = {"task": "rescue", "n_agents": 6, "n_survivors": 8, "grid_size": 50}
SEEDS = range(30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "column", "scale"), [({}, "slots", 1), (RESCUE, "saved_fraction", 100)]
)
def test_a_frontier_is_read_at_the_target(tmp_path, options, column, scale):
    policies = "genie", Periodic(2), Periodic(64)
    genie, often, seldom = (evaluate(p, SEEDS, **SMALL | options).mean() for p in policies)
    target = 0.25 * often[column] + 0.75 * seldom[column]
    head = 'analysis = "frontier"\nbaseline = "often"\n'
    head += f"targets.{options.get('task', 'search')} = {target / genie[column]}\n"
    head += "[settings.a]\n" + "".join(f"{name} = {value!r}\n" for name, value in options.items())
    families = {"often": [2], "both": [2, 64], "seldom": [64]}
    entries = [
        f'policy = "periodic"\nfamily = "{f}"\ngrid.interval = {k}' for f, k in families.items()
    ]
    path = write_study(tmp_path, *entries, head=head, seeds=len(SEEDS))
    table = run_study(path, tmp_path, workers=1)["at_target"].set_index("family")

    uses = often["channel_uses"] ** 0.25 * seldom["channel_uses"] ** 0.75
    assert table["target"].tolist() == pytest.approx([scale * target] * 3)
    assert table["frontier"].tolist() == ["starts beyond it", "crosses it", "never reaches it"]
    assert table["channel_uses"].tolist() == pytest.approx([often["channel_uses"], uses, np.inf])
    assert table["ratio"].dropna().to_dict() == pytest.approx(
        {"both": often["channel_uses"] / uses}
    )
    assert "]\\* |" in (tmp_path / "studies/mine/at_target.md").read_text(encoding="utf-8")
