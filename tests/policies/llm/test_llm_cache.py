"""The response cache: replay, versions, concurrent runs and a kill."""

import contextlib
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gosc_env import PolicyError, Steered, evaluate, make_core
from gosc_policies.llm import LLMError
from gosc_policies.llm.backend import Question
from gosc_policies.llm.cache import Cache
from llm_server import label, outcomes, serving

SETTINGS = {"model": "hf:example", "dtype": "float32", "revision": None}
QUESTION = Question("Which target is best?", ("A", "B", "C"))


def play(core, seeds=range(3)):
    return evaluate(Steered("gosc", core, agents=[0, 2, 4]), seeds, max_cycles=12)


def alter(cache, statement):
    with contextlib.closing(sqlite3.connect(cache.path)) as database, database:
        database.execute(statement)


def test_a_run_replays_exactly_with_no_server_and_no_client(tmp_path, monkeypatch):
    with serving(tmp_path) as server:
        first = play(server.core())
    monkeypatch.setattr("gosc_policies.llm.server.connect", None)
    only = make_core("llm", model="openai:tiny", cache="only", cache_dir=tmp_path)
    for core in (server.core(batch_size=1), only):
        again = play(core)
        assert outcomes(again).equals(outcomes(first))
        assert again.llm_calls.sum() == 0 and again.llm_cache_hits.equals(first.llm_deliberations)
    with pytest.raises(PolicyError, match="seed 9, slot 0 .*has no answer of openai:tiny"):
        play(only, [0, 9])


def test_the_key_is_the_model_the_settings_and_the_prompt(tmp_path):
    Cache(tmp_path, SETTINGS).write({QUESTION: "B"})
    assert Cache(tmp_path, dict(reversed(SETTINGS.items()))).read([QUESTION]) == {QUESTION: "B"}
    assert not Cache(tmp_path, SETTINGS).read([QUESTION._replace(prompt="Which?")])
    for other in ({"model": "hf:other"}, {"dtype": "bfloat16"}):
        assert not Cache(tmp_path, SETTINGS | other).read([QUESTION])


def test_the_option_outranks_the_variable(tmp_path, monkeypatch):
    monkeypatch.setenv("GOSC_LLM_CACHE_DIR", str(tmp_path / "variable"))
    with serving(tmp_path / "option") as server:
        server.ask_once()
        assert [path.name for path in tmp_path.iterdir()] == ["option"]
        server.ask_once(cache_dir=None)
    assert (tmp_path / "variable" / "answers.sqlite").exists()


def test_a_run_follows_the_answer_that_another_stored_while_it_waited(tmp_path):
    with serving(tmp_path) as server:
        core = server.core()

        def respond(prompt):
            core._open_cache().write({Question(prompt, tuple("ABCDE")): "A"})
            return label("B")

        server.respond = respond
        first = play(core, [0])
        assert outcomes(play(core, [0])).equals(outcomes(first))


def test_concurrent_writers_agree(tmp_path):
    questions = [QUESTION._replace(prompt=str(n)) for n in range(20)]

    def write(letter):
        return [Cache(tmp_path, SETTINGS).write({q: letter})[q] for q in questions]

    with ThreadPoolExecutor(3) as pool:
        seen = list(pool.map(write, "ABC"))
    assert seen == [list(Cache(tmp_path, SETTINGS).read(questions).values())] * 3


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_write_loses_no_earlier_answer(tmp_path):
    cache = Cache(tmp_path, SETTINGS)
    cache.write({QUESTION: "B"})
    size = cache.path.stat().st_size
    writer = f"""
from pathlib import Path
from gosc_policies.llm.cache import Cache, Question
Cache._select = lambda *args: input("written, and not yet committed\\n")
Cache(Path({str(tmp_path)!r}), {{}}).write({{Question(f"{{n:9000}}", ()): "A" for n in range(500)}})
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", writer], **pipes) as process:
        assert process.stdout.readline().startswith(b"written")
        process.kill()
    assert cache.path.stat().st_size > size
    assert cache.read([QUESTION]) == {QUESTION: "B"}
    assert cache.path.stat().st_size == size


def test_version_1_opens(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "stored/answers_v1.sqlite", tmp_path / "answers.sqlite")
    core = make_core("llm", model="hf:example", cache_dir=tmp_path)
    with pytest.warns(UserWarning, match="0.1.0 stored, and that may differ"):
        assert core._open_cache().read([QUESTION]) == {QUESTION: "B"}


def test_a_servers_answers_keep_the_key_of_version_1(tmp_path):
    system = 'Reply in JSON, as {"label": "<letter>"}.'
    Cache(tmp_path, {"model": "openai:m", "max_tokens": 64, "system": system}).write(
        {QUESTION: "B"}
    )
    for extra, found in [(None, {QUESTION: "B"}), ({}, {QUESTION: "B"}), ({"seed": 1}, {})]:
        core = make_core(
            "llm", model="openai:m", cache="only", cache_dir=tmp_path, extra_body=extra
        )
        assert core._open_cache().read([QUESTION]) == found


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda cache: alter(cache, "PRAGMA user_version = 2"), "format version 2"),
        (lambda cache: alter(cache, "UPDATE answers SET label = 'Z'"), "'Z' is not a label"),
        (lambda cache: cache.path.write_text("notes\n" * 99), "not a database.*another folder"),
    ],
)
def test_a_file_that_cannot_be_read_is_an_error_and_is_left_alone(tmp_path, spoil, said):
    cache = Cache(tmp_path, SETTINGS)
    cache.write({QUESTION: "B"})
    spoil(cache)
    before = cache.path.read_bytes()
    with pytest.raises(LLMError, match=said):
        cache.write({QUESTION: "A"})
    assert cache.path.read_bytes() == before


def test_a_folder_that_cannot_be_made_fails_before_any_call(tmp_path):
    (tmp_path / "file").touch()
    with serving(tmp_path / "file") as server, pytest.raises(PolicyError, match="set cache_dir"):
        server.ask_once()
    assert not server.requests
