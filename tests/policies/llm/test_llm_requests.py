"""Requests adapt to what a model takes, hold what the user adds, and go the right way."""

import os
import ssl

import pytest

pytest.importorskip("openai")

from gosc_env import OptionError, PolicyError, Steered, evaluate
from gosc_env.cli import main
from gosc_policies.llm.server import connect
from llm_server import completion, failure, script, serving

SAMPLES = "refuses temperature 0"


@pytest.fixture
def server(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    connect.cache_clear()
    with serving(tmp_path) as server:
        yield server


def reasoning_model(body):
    if "max_tokens" in body:
        return failure(400, "Not here.", param="max_tokens", code="unsupported_parameter")
    if body.get("temperature", 1) != 1:
        return failure(400, "Only 1.", param="temperature", code="unsupported_value")
    return None


def test_an_ordinary_model_is_sent_max_tokens_alone(server):
    server.ask_once(max_tokens=9)
    (request,) = server.requests
    assert request["max_tokens"] == 9 and "max_completion_tokens" not in request


def test_a_reasoning_model_objects_once_and_that_is_no_failure(server):
    server.object_to = reasoning_model
    policy = Steered("semantic", server.core(max_tokens=4000, batch_size=1), agents=[0])
    with pytest.warns(UserWarning, match=SAMPLES):
        rows = evaluate(policy, range(3), max_cycles=1)
    assert (rows.llm_calls.sum(), rows.llm_failures.sum(), len(server.requests)) == (3, 0, 5)
    assert all(r["max_completion_tokens"] == 4000 for r in server.requests[1:])
    server.object_to = lambda body: None
    server.ask_once(model="another")
    assert (server.requests[-1]["max_tokens"], server.requests[-1]["temperature"]) == (64, 0)


def test_concurrent_requests_all_adapt(server):
    server.object_to = reasoning_model
    policy = Steered("semantic", server.core(), agents=[0, 1])
    with pytest.warns(UserWarning, match=SAMPLES):
        assert evaluate(policy, range(4), max_cycles=1).llm_calls.sum() == 8


@pytest.mark.parametrize(
    "refusal",
    [
        (400, {"object": "error", "message": "System role not supported", "code": 400}),
        (422, {"error": "Template error: no system message is allowed"}),
        failure(500, "Conversation roles must alternate user/assistant"),
        failure(400, "Unsupported value.", param="messages[0].role", code="unsupported_value"),
    ],
)
def test_without_a_system_turn_its_text_joins_the_users(server, refusal):
    server.object_to = lambda body: refusal if len(body["messages"]) > 1 else None
    assert server.ask_once(retries=0).llm_failures == 0
    (system, user), (both,) = (request["messages"] for request in server.requests)
    assert both == {"role": "user", "content": f"{system['content']}\n\n{user['content']}"}


def test_a_refusal_that_adapting_does_not_cure_ends(server):
    server.object_to = lambda body: failure(400, "Unknown role")
    with pytest.raises(PolicyError, match="rejected the request .400 'Unknown role'"):
        server.ask_once(fallback="planner")
    assert len(server.requests) == 2


def test_a_temperature_that_the_user_set_is_not_given_up(server):
    server.object_to = reasoning_model
    with pytest.raises(PolicyError, match="rejected the request .400 'Only 1.'"):
        server.ask_once(extra_body={"temperature": 0.3})


def test_reasoning_is_skipped_and_may_now_and_then_run_out_of_room(server):
    thought = completion('<think>{"label": "A"}?</think>\n{"label": "B"}')
    server.respond = script(completion("<think>Hm", "length"), thought)
    assert server.ask_once(max_tokens=4000, fallback="planner").llm_fallbacks == 1
    assert server.ask_once(max_tokens=4000).llm_failures == 0


def test_the_user_adds_replaces_and_removes_fields(server, tmp_path):
    extra = '{"options": {"think": false}, "temperature": 0.5, "response_format": null}'
    flags = f"--core llm --model tiny --base-url {server.url} --seeds 1 --max-cycles 1".split()
    main(["compare", "semantic", *flags, "--cache-dir", str(tmp_path), "--extra-body", extra])
    request = server.requests[0]
    assert (request["options"], request["temperature"]) == ({"think": False}, 0.5)
    assert "response_format" not in request


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"extra_body": "seed=1"}, "must be a JSON object"),
        ({"extra_body": [1]}, "must be a JSON object"),
        ({"extra_body": {"stop": {"a"}}}, "must be a JSON object"),
        ({"extra_body": {"max_completion_tokens": 9}}, "set the max_tokens option"),
        ({"extra_body": {"stream": True}}, "may not hold stream"),
        ({"extra_body": {"seed": 1}, "model": "hf:x", "base_url": None}, "is for openai: models"),
    ],
)
def test_bad_extra_fields(server, options, said):
    with pytest.raises(OptionError, match=said):
        server.core(**options)


@pytest.mark.parametrize("variable", ["http_proxy", "ALL_PROXY"])
@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_server_on_this_machine_is_not_reached_through_a_proxy(
    server, monkeypatch, variable, host
):
    with serving(None) as proxy:
        monkeypatch.setenv(variable, proxy.url.removesuffix("/v1"))
        server.ask_once(base_url=server.url.replace("127.0.0.1", host))
    assert (len(server.requests), len(proxy.requests)) == (1, 0)


def test_any_other_server_is(server, monkeypatch):
    monkeypatch.setattr("gosc_policies.llm.server.is_loopback", lambda host: False)
    with serving(None) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/v1"))
        server.ask_once()
    assert (len(server.requests), len(proxy.requests)) == (0, 1)


def test_the_spellings_of_this_machine():
    from gosc_policies.llm.server import is_loopback

    ours = ["localhost.", "llm.localhost", "127.0.0.2", "127.1", "0.0.0.0", "::1", "::ffff:7f00:1"]
    others = ["localhost.example", "notlocalhost", "127.0.0.1.example", "192.0.2.1", "2001:db8::1"]
    assert list(filter(is_loopback, ours + others)) == ours


@pytest.mark.slow
def test_an_untrusted_certificate_stops_even_a_run_with_a_fallback(tmp_path, monkeypatch):
    trustme = pytest.importorskip("trustme")
    issuer, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    issuer.issue_cert("127.0.0.1").configure_cert(tls)
    with serving(tmp_path, tls=tls) as server:
        with pytest.raises(PolicyError, match="not trusted: .* SSL_CERT_FILE"):
            server.ask_once(fallback="planner", retries=0)
        issuer.cert_pem.write_to_path(tmp_path / "issuer.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "issuer.pem"))
        assert server.ask_once().llm_calls == 1
