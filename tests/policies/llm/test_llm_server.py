"""The OpenAI-compatible back end, against a loopback server."""

import logging
import socket
import threading
import traceback

import pytest

from gosc_env import OptionError, PolicyError, Steered, evaluate
from gosc_env.cli import main
from gosc_policies.llm import LLMError
from llm_server import DROP, HANG, completion, failure, greedy, label, script, serving

KEY = "sk-test-0123456789abcdef"


@pytest.fixture
def server(tmp_path, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", KEY)
    with serving(tmp_path) as server:
        yield server


def test_a_request_has_the_model_the_key_and_a_schema_of_the_labels(server):
    server.ask_once(model="qwen2.5:3b")
    (request,) = server.requests
    assert (request["path"], request["model"]) == ("/v1/chat/completions", "qwen2.5:3b")
    assert request["headers"]["Authorization"] == f"Bearer {KEY}"
    assert request["temperature"] == 0
    schema = request["response_format"]["json_schema"]["schema"]
    assert schema["properties"]["label"]["enum"] == list("ABCDE")


def test_the_key_comes_from_the_named_variable_alone(server, monkeypatch):
    monkeypatch.delenv("LAB_KEY", raising=False)
    server.ask_once(api_key_env="LAB_KEY")
    monkeypatch.setenv("LAB_KEY", "other\n")
    server.ask_once(api_key_env="LAB_KEY", model="second")
    sent = [request["headers"]["Authorization"] for request in server.requests]
    assert KEY not in sent[0] and sent[1] == "Bearer other"


def test_parallel_missions_ask_concurrently(server):
    together = threading.Barrier(4, timeout=60)

    def respond(prompt):
        together.wait()
        return greedy(prompt)

    server.respond = respond
    policy = Steered("semantic", server.core(batch_size=4, retries=0), agents=[0])
    assert evaluate(policy, range(4), max_cycles=1).llm_deliberations.sum() == 4


@pytest.mark.slow
def test_passing_trouble_is_retried_and_counted(server):
    server.respond = script(failure(429), failure(503), DROP)
    row = server.ask_once()
    assert (row.llm_calls, row.llm_failures, row.llm_fallbacks) == (1, 3, 0)
    assert len(server.requests) == 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "said"),
    [
        (failure(429), "rate limit in 3 attempts"),
        (failure(500, "out of memory"), "failed in 3 attempts .500 'out of memory'"),
        ((502, "<html>Bad gateway</html>"), "failed in 3 attempts .502"),
    ],
)
def test_retries_are_bounded(server, response, said):
    server.respond = lambda prompt: response
    with pytest.raises(PolicyError, match=said):
        server.ask_once(retries=2)
    assert len(server.requests) == 3


@pytest.mark.slow
def test_time_outs_are_retried_and_bounded(server):
    server.respond = lambda prompt: HANG
    with pytest.raises(PolicyError, match="timed out in 2 attempts: raise timeout"):
        server.ask_once(timeout=0.05, retries=1)


@pytest.mark.slow
def test_a_server_that_is_not_running(server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(PolicyError, match="could not be reached .* check base_url"):
            server.ask_once(base_url=f"http://127.0.0.1:{deaf.getsockname()[1]}/v1", retries=0)


LASTING = [
    (failure(401), "rejected the API key .* OPENAI_API_KEY"),
    (failure(403), "rejected the API key"),
    (failure(404, "model not found"), "has no model 'tiny'"),
    (failure(400, "no response_format"), "rejected the request .*no response_format"),
    (failure(429, code="insufficient_quota"), "has no credit left .429"),
    (failure(429, type="insufficient_quota", code=None), "has no credit left"),
    (failure(402), "has no credit left"),
    (failure(503, code="model_not_found"), "has no model 'tiny'"),
    (failure(500, type="exceed_context_size_error", code=500), "request too long"),
    (failure(501), "rejected the request"),
    (failure(200, code=401), "rejected the API key"),
    (failure(200, code="insufficient_quota"), "has no credit left"),
    (failure(400, "too large", param="max_tokens", code="invalid_value"), "rejected.*too large"),
    ((200, "<html>Welcome</html>"), "sent no chat answer"),
    (completion("", "length", reasoning="Let me see"), "cut off at max_tokens=64 while it reason"),
    (completion("<think>Let me", "length"), "while it reasoned"),
]
BAD_ANSWERS = [
    (completion(""), "empty answer"),
    (completion(None), "empty answer"),
    ((200, {"choices": []}), "empty answer"),
    (completion('{"lab', "length"), "cut off at max_tokens=64"),
    (completion(None, "length"), "cut off"),
    (completion(None, refusal="I will not"), "refused to answer .'I will not'"),
    (completion("", "content_filter"), "refused to answer"),
    (completion("I would pick A"), "invalid answer .'I would pick A'"),
    (completion('["A"]'), "invalid answer"),
    (label("F"), "invalid answer"),
    (label(["A"]), "invalid answer"),
    (failure(400, code="content_filter"), "refused to answer"),
    (failure(200, "overloaded", code=502), "failed in 1 attempt .502 'overloaded'"),
    ((200, {"choices": [{"message": None}]}), "sent no chat answer"),
]


@pytest.mark.parametrize(("response", "said"), LASTING + BAD_ANSWERS)
def test_other_problems_stop_the_run_at_once_and_are_not_cached(server, response, said):
    server.respond = script(response)
    with pytest.raises(PolicyError, match=f"seed 7, slot 0 .*{said}") as caught:
        server.ask_once()
    assert isinstance(caught.value.__cause__, LLMError)
    assert len(server.requests) == 1
    assert server.ask_once().llm_calls == 1


def test_the_fallback_is_counted_and_not_cached(server):
    server.respond = script(failure(500), label("F"))
    row = server.ask_once(fallback="planner")
    assert (row.llm_deliberations, row.llm_fallbacks, row.llm_failures) == (1, 1, 2)
    assert row.llm_agreements == 0
    row = server.ask_once(fallback="planner")
    assert (row.llm_calls, row.llm_fallbacks) == (1, 0)


@pytest.mark.parametrize("response", [response for response, _ in BAD_ANSWERS])
def test_the_fallback_covers_a_bad_answer(server, response):
    server.respond = script(response)
    assert server.ask_once(fallback="planner").llm_fallbacks == 1


@pytest.mark.parametrize(("response", "said"), LASTING)
def test_the_fallback_does_not_cover_a_wrong_setup(server, response, said):
    server.respond = lambda prompt: response
    with pytest.raises(PolicyError, match=said):
        server.ask_once(fallback="planner")


@pytest.mark.parametrize(
    "response",
    [
        failure(401, f"bad key {KEY}"),
        failure(404, KEY),
        failure(500, "x" * 190 + KEY),
        (400, {"detail": {"authorization": KEY}}),
        (200, f"Bearer {KEY}"),
        completion(KEY),
        completion(None, refusal=KEY),
    ],
)
def test_a_key_that_the_server_echoes_reaches_no_error_or_log(server, response, caplog):
    caplog.set_level(logging.DEBUG)
    server.respond = lambda prompt: response
    with pytest.raises(PolicyError) as caught:
        server.ask_once(retries=0)
    assert KEY[:9] not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_the_key_reaches_no_file_and_no_output(server, tmp_path, capsys):
    flags = f"--core llm --model tiny --base-url {server.url} --seeds 2 --max-cycles 6".split()
    main(["compare", "gosc", *flags, "--cache-dir", str(tmp_path), "--csv", f"{tmp_path}/a.csv"])
    files = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    assert set(files) == {"a.csv", "answers.sqlite"}
    assert not any(KEY.encode() in data for data in files.values())
    assert KEY not in "".join(capsys.readouterr()) + repr(vars(server.core()))


@pytest.mark.parametrize(
    "options",
    [
        {"base_url": f"http://me:{KEY}@127.0.0.1/v1"},
        {"base_url": f"http://127.0.0.1/v1?key={KEY}"},
        {"base_url": KEY},
        {"api_key_env": KEY},
        {"api_key": KEY},
    ],
)
def test_a_key_in_the_options_is_refused_unquoted(server, options):
    with pytest.raises(OptionError) as caught:
        server.core(**options)
    assert KEY[:9] not in str(caught.value)


def test_a_mangled_key_is_refused_unquoted(server, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", f"{KEY}\nmore")
    with pytest.raises(PolicyError, match="the key in OPENAI_API_KEY") as caught:
        server.ask_once()
    assert KEY not in str(caught.value) and not server.requests
