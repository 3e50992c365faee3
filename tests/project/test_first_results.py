"""The guide's code that `test_manual.py` leaves out, because it takes minutes or is no Python."""

import re
from pathlib import Path

import pytest

from gosc_env.studies import load_study, run_study

GUIDE = Path(__file__).parents[2] / "docs/guide"


def blocks(page, language):
    text = (GUIDE / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


@pytest.mark.slow
def test_own_rl_code_is_compared_and_ranked(tmp_path, monkeypatch, capsys):
    pytest.importorskip("stable_baselines3")
    monkeypatch.chdir(tmp_path)
    code, names = "\n".join(blocks("own-rl-code.md", "py")), {}
    shorter = {"1_500_000": "1", "95_200": "95_003", "suite=3": "suite=3, seeds=3, workers=1"}
    for old, new in shorter.items():
        assert old in code
        code = code.replace(old, new)
    exec(code, names)
    printed = re.findall(r"^(\w+): [\d.]+ ± [\d.]+$", capsys.readouterr().out, re.M)
    assert printed == ["mine", "silent", "knocks", "pointers"]
    assert "mine" in set(names["boards"]["content"]["family"])


@pytest.mark.slow
def test_the_guides_study_file_plays(tmp_path):
    (tmp_path / "mine.toml").write_text(blocks("studies.md", "toml")[0], encoding="utf-8")
    tables = run_study(load_study(tmp_path / "mine.toml").scaled(2), tmp_path / "out", workers=1)
    assert tables["at_target"]["setting"].nunique() == 3
