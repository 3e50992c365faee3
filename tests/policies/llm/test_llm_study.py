"""The `llm` study and study files, with a real model and with a server."""

import pandas as pd
import pytest

from gosc_env.cli import main
from llm_server import failure, greedy, serving

KEY = "sk-test-0123456789abcdef"
STUDY = """
format = 1
title = "A mixed team"
analysis = "compare"
seeds = { count = 3, first = 0 }
environment = { grid_size = 14, n_survivors = 2, n_agents = 3 }
columns = { calls = "total llm_calls" }

[[policies]]
policy = "gosc"
core.name = "llm"
core.agents = [0]
core.options = { model = "tiny", base_url = "URL", extra_body = { think = false } }
"""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GOSC_LLM_CACHE_DIR", str(tmp_path / "cache"))


def reproduce(out, *flags):
    flags = ["--model", "hf:google/flan-t5-small", "--seeds", "1", "--workers", "1", *flags]
    main(["reproduce", "llm", *flags, "--out", str(out)])
    table = pd.read_csv(out / "studies" / "llm" / "comparison.csv")
    return table.rename(columns=lambda name: name.removeprefix("column: ")).dropna(subset="calls")


@pytest.mark.slow
def test_the_study_runs_with_flan_t5_and_replays_from_the_cache(tmp_path):
    pytest.importorskip("torch")
    pytest.importorskip("transformers")
    first = reproduce(tmp_path / "first")
    assert len(first) == 2 and (first.calls > 10).all()
    assert first.agreement.between(0, 1).all() and not (first.failures + first.fallbacks).any()
    assert first.ratio.iloc[1] > 1
    again = reproduce(tmp_path / "again", "--cache", "only")
    assert not again.calls.any() and again.cached.equals(first.deliberations)
    assert again.drop(columns=["calls", "cached"]).equals(first.drop(columns=["calls", "cached"]))


def test_a_study_stops_at_a_failure_resumes_and_never_holds_the_key(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    with serving(None) as server:
        (tmp_path / "mixed.toml").write_text(STUDY.replace("URL", server.url))
        words = ["run", f"{tmp_path}/mixed.toml", "--workers", "1", "--out", f"{tmp_path}/out"]
        server.respond = lambda p: greedy(p) if len(server.requests) < 9 else failure(400, KEY)
        with pytest.raises(SystemExit):
            main(words)
        stopped = "".join(capsys.readouterr())
        assert "rejected the request" in stopped
        asked = set(server.prompts)
        server.requests.clear()
        server.respond = greedy
        main(words)
    assert all(request["think"] is False for request in server.requests)
    assert 1 <= len(asked & set(server.prompts)) <= 3
    assert KEY not in stopped + "".join(capsys.readouterr())
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert {"report.html", "missions.sqlite", "answers.sqlite"} <= {path.name for path in files}
    assert not any(KEY.encode() in path.read_bytes() for path in files)
