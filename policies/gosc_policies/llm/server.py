"""A model on an OpenAI-compatible server, which answers under a JSON schema."""

import functools
import ipaddress
import json
import os
import socket
import ssl
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any
from urllib.parse import urlsplit

from gosc_env.toolkit.options import needs_extra, warn
from gosc_policies.llm.backend import LLMError, Question, Reply
from gosc_policies.llm.request import Workaround, request_body, workarounds_for
from gosc_policies.llm.server_errors import ErrorResponse

with needs_extra("a language model on a server", "openai"):
    import openai

_NO_KEY = "no-key-given"  # the client insists on one
_QUOTED_CHARACTERS = 200
_FEWEST_TOKENS_TO_REASON = 256
_NEEDS_SCHEMA = "use a server and a model that follow a JSON schema"


def read_key(variable: str) -> str:
    key = os.environ.get(variable, "").strip()
    if not (key.isascii() and key.isprintable()):
        raise LLMError(f"the key in {variable} has characters that no key has: set it again")
    return key or _NO_KEY


@functools.lru_cache(maxsize=8)  # keeps connections open from slot to slot
def connect(base_url: str, key: str, timeout: float, retries: int) -> openai.OpenAI:
    route: dict[str, Any] = {}
    if is_loopback(urlsplit(base_url).hostname or ""):
        # No proxy may see the key. The default context still honours SSL_CERT_FILE.
        route = {"trust_env": False, "verify": ssl.create_default_context()}
    http = openai.DefaultHttpxClient(event_hooks={"response": [_skip_futile_retry]}, **route)
    return openai.OpenAI(
        base_url=base_url, api_key=key, timeout=timeout, max_retries=retries, http_client=http
    )


def is_loopback(host: str) -> bool:
    """Whether `host` means this machine, however it is spelt. No name is looked up."""
    if host.rstrip(".").rpartition(".")[2] == "localhost":
        return True
    try:
        address = ipaddress.ip_address(host if ":" in host else socket.inet_aton(host))
    except (ValueError, OSError):
        return False
    address = getattr(address, "ipv4_mapped", None) or address
    return address.is_loopback or address.is_unspecified


def _skip_futile_retry(response: Any) -> None:
    """Tell the client, which goes by the status alone, not to retry a permanent error."""
    if response.is_error:
        response.read()
        if ErrorResponse.read(response.status_code, response.text).diagnose().permanent:
            response.headers["x-should-retry"] = "false"


@functools.lru_cache(maxsize=64)
def _workarounds(client: openai.OpenAI, model: str) -> set[Workaround]:
    """The workarounds that a model has needed so far, which later requests apply at once."""
    return set()


@dataclass
class ServedModel:
    """Asks a server. Problems come back as text, as the client's exceptions may quote the key."""

    client: openai.OpenAI
    name: str
    max_tokens: int
    extra_body: Mapping[str, Any]
    key_variable: str

    def answer(self, questions: Sequence[Question]) -> list[Reply]:
        # Unlike an executor's threads, these do not make Ctrl-C wait for the server.
        with ThreadPool(len(questions)) as pool:
            return pool.map(self._ask, questions)

    def _ask(self, question: Question) -> Reply:
        compose = functools.partial(request_body, question, self.max_tokens, self.extra_body)
        applied = frozenset(_workarounds(self.client, self.name))
        body = compose(applied)
        try:
            response = self.client.chat.completions.with_raw_response.create(
                model=self.name, messages=body.pop("messages"), extra_body=body
            )
        except openai.APIStatusError as error:
            refusal = ErrorResponse.read(error.status_code, error.response.text)
            needed = workarounds_for(refusal)
            if compose(applied | needed) == compose(applied):  # what the user set never changes
                return self._refused(refusal, _attempts(error))
            _workarounds(self.client, self.name).update(needed)
            if Workaround.OWN_TEMPERATURE in needed and "temperature" not in self.extra_body:
                warn(
                    f"{self.name} refuses temperature 0, so it samples its answers: only the "
                    "response cache makes a rerun exact",
                    UserWarning,
                )
            return self._ask(question)
        except openai.APIError as error:
            return self._unanswered(error)
        retries = response.retries_taken
        if _field(response.text, "error"):
            return self._refused(ErrorResponse.read(200, response.text), retries + 1)
        reply = self._read(response.text, question)
        return reply._replace(failures=reply.failures + retries)

    def _refused(self, error: ErrorResponse, attempts: int) -> Reply:
        cause, fix, permanent, quotable = error.diagnose()
        words = {"model": self.name, "key": self.key_variable, "tries": _tries(attempts)}
        quoted = f" {self._quote(error.message)}" if quotable else ""
        problem = f"{cause.format(**words)} ({error.status}{quoted}): {fix.format(**words)}"
        return Reply(None, f"{self.client.base_url} {problem}", attempts, permanent)

    def _unanswered(self, error: openai.APIError) -> Reply:
        attempts, untrusted = _attempts(error), _is_untrusted(error)
        tries = _tries(attempts)
        if untrusted:
            problem = "has a certificate that is not trusted: name its issuer in SSL_CERT_FILE"
        elif isinstance(error, openai.APITimeoutError):
            problem = f"timed out {tries}: raise timeout, or lower batch_size"
        else:
            problem = f"could not be reached {tries}: check base_url, and that the server runs"
        return Reply(None, f"{self.client.base_url} {problem}", attempts, permanent=untrusted)

    def _read(self, body: str, question: Question) -> Reply:
        try:
            choice = (json.loads(body)["choices"] or [{"message": {}}])[0]
            text, refusal = (choice["message"].get(part) for part in ("content", "refusal"))
            ending = choice.get("finish_reason")
        except (ValueError, LookupError, TypeError, AttributeError):
            problem = f"sent no chat answer ({self._quote(body)}): check base_url"
            return self._no_label(problem, permanent=body.lstrip().startswith("<"))  # a web page
        if refusal or ending == "content_filter":
            reason = self._quote(refusal or ending)
            return self._no_label(f"refused to answer ({reason}): use another")
        label = _field(str(text).rpartition("</think>")[2], "label")
        if label in question.labels:
            return Reply(label)
        if ending == "length":
            return self._cut_off(body, choice["message"])
        if not str(text or "").strip():
            return self._no_label(f"gave an empty answer: {_NEEDS_SCHEMA}")
        return self._no_label(
            f"gave an invalid answer ({self._quote(text)}), not a label from "
            f"{', '.join(question.labels)} in JSON: {_NEEDS_SCHEMA}"
        )

    def _cut_off(self, body: str, message: Mapping[str, Any]) -> Reply:
        problem = f"was cut off at max_tokens={self.max_tokens}"
        reasoned = (
            _field(body, "usage", "completion_tokens_details", "reasoning_tokens")
            or message.get("reasoning")
            or message.get("reasoning_content")
            or "<think>" in str(message.get("content"))
        )
        if not reasoned:
            return self._no_label(f"{problem}: raise that")
        return self._no_label(
            f"{problem} while it reasoned: raise that to some thousands, or have it reason less "
            "through extra_body",
            permanent=self.max_tokens < _FEWEST_TOKENS_TO_REASON,
        )

    def _no_label(self, problem: str, permanent: bool = False) -> Reply:
        return Reply(None, f"{self.name} {problem}", 1, permanent)

    def _quote(self, said: object) -> str:
        """Quote the server's words briefly, without control characters and without the key."""
        return repr(str(said).replace(self.client.api_key, "[key]")[:_QUOTED_CHARACTERS])


def _attempts(error: openai.APIError) -> int:
    return int(error.request.headers.get("x-stainless-retry-count", 0)) + 1


def _tries(attempts: int) -> str:
    return f"in {attempts} attempt{'s' * (attempts > 1)}"


def _is_untrusted(error: BaseException) -> bool:
    cause = error.__cause__ or error.__context__
    return isinstance(error, ssl.SSLCertVerificationError) or bool(cause and _is_untrusted(cause))


def _field(text: str, *path: str) -> Any:
    """What lies at `path` in a JSON text, or None."""
    try:
        return functools.reduce(lambda part, name: part[name], path, json.loads(text))
    except (ValueError, LookupError, TypeError):
        return None
