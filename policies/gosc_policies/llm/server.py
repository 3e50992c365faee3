"""A model on an OpenAI-compatible server, which answers under a JSON schema."""

import functools
import json
import ssl
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any

from gosc_env.toolkit.options import missing_extra
from gosc_policies.llm import request
from gosc_policies.llm.backend import Question, Reply
from gosc_policies.llm.request import Concession
from gosc_policies.llm.server_errors import ErrorResponse

try:
    import openai
except ImportError as error:
    raise missing_extra("a language model on a server", "openai") from error

from gosc_policies.llm.connection import connect, read_key

__all__ = ["ServedModel", "connect", "read_key"]

_QUOTED_CHARACTERS = 200
_FEWEST_TOKENS_TO_REASON = 256
_NEEDS_SCHEMA = "use a server and a model that follow a JSON schema"


class _BadAnswer(Exception):
    """The server answered, but with no label."""

    def __init__(self, problem: str, lasting: bool = False) -> None:
        super().__init__(problem)
        self.lasting = lasting


@functools.lru_cache(maxsize=64)
def _concessions(client: openai.OpenAI, model: str) -> set[Concession]:
    """What a model has asked for so far, so that it need not ask again in each slot."""
    return set()


@dataclass
class ServedModel:
    """Problems come back as text, never as the client's exceptions: those may quote the key."""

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
        made = frozenset(_concessions(self.client, self.name))
        body = self._compose(question, made)
        try:
            response = self.client.chat.completions.with_raw_response.create(
                model=self.name, messages=body.pop("messages"), extra_body=body
            )
        except openai.APIStatusError as error:
            error_response = ErrorResponse.read(error.status_code, error.response.text)
            if self._concede(question, made, request.asked_for(error_response)):
                return self._ask(question)
            return self._refused(error_response, _attempts(error))
        except openai.APIError as error:
            return self._unanswered(error)
        return self._read(response.text, question, response.retries_taken)

    def _compose(self, question: Question, made: frozenset[Concession]) -> dict[str, Any]:
        return request.compose(question, self.max_tokens, self.extra_body, made)

    def _concede(
        self, question: Question, made: frozenset[Concession], asked: set[Concession]
    ) -> bool:
        """Whether there is another request to try. What the user set is never conceded."""
        if self._compose(question, made | asked) == self._compose(question, made):
            return False
        _concessions(self.client, self.name).update(asked)
        if Concession.OWN_TEMPERATURE in asked and "temperature" not in self.extra_body:
            warnings.warn(
                f"{self.name} refuses temperature 0, so it samples its answers: only the "
                "response cache makes a rerun exact",
                stacklevel=1,
            )
        return True

    def _refused(self, error_response: ErrorResponse, attempts: int) -> Reply:
        cause, fix, lasting, quotable = error_response.diagnose()
        words = {"model": self.name, "key": self.key_variable, "tries": _tries(attempts)}
        quoted = f" {self._quote(error_response.message)}" if quotable else ""
        problem = (
            f"{cause.format(**words)} ({error_response.status}{quoted}): {fix.format(**words)}"
        )
        return Reply(None, f"{self.client.base_url} {problem}", attempts, lasting)

    def _unanswered(self, error: openai.APIError) -> Reply:
        attempts, untrusted = _attempts(error), _is_untrusted(error)
        tries = _tries(attempts)
        if untrusted:
            problem = "has a certificate that is not trusted: name its issuer in SSL_CERT_FILE"
        elif isinstance(error, openai.APITimeoutError):
            problem = f"timed out {tries}: raise timeout, or lower batch_size"
        else:
            problem = f"could not be reached {tries}: check base_url, and that the server runs"
        return Reply(None, f"{self.client.base_url} {problem}", attempts, lasting=untrusted)

    def _read(self, body: str, question: Question, retries: int) -> Reply:
        if _field(body, "error"):
            return self._refused(ErrorResponse.read(200, body), retries + 1)
        try:
            return Reply(self._label(body, question), failures=retries)
        except _BadAnswer as error:
            return Reply(None, f"{self.name} {error}", retries + 1, error.lasting)

    def _label(self, body: str, question: Question) -> str:
        try:
            choice = (json.loads(body)["choices"] or [{"message": {}}])[0]
            text, refusal = (choice["message"].get(part) for part in ("content", "refusal"))
            ending = choice.get("finish_reason")
        except (ValueError, LookupError, TypeError, AttributeError):
            problem = f"sent no chat answer ({self._quote(body)}): check base_url"
            raise _BadAnswer(problem, lasting=body.lstrip().startswith("<")) from None  # a web page
        if refusal or ending == "content_filter":
            raise _BadAnswer(f"refused to answer ({self._quote(refusal or ending)}): use another")
        label = _field(str(text).rpartition("</think>")[2], "label")
        if label in question.labels:
            return str(label)
        if ending == "length":
            raise self._cut_off(body, choice["message"])
        if not str(text or "").strip():
            raise _BadAnswer(f"gave an empty answer: {_NEEDS_SCHEMA}")
        raise _BadAnswer(
            f"gave an invalid answer ({self._quote(text)}), not a label from "
            f"{', '.join(question.labels)} in JSON: {_NEEDS_SCHEMA}"
        )

    def _cut_off(self, body: str, message: Mapping[str, Any]) -> _BadAnswer:
        problem = f"was cut off at max_tokens={self.max_tokens}"
        reasoned = (
            _field(body, "usage", "completion_tokens_details", "reasoning_tokens")
            or message.get("reasoning")
            or message.get("reasoning_content")
            or "<think>" in str(message.get("content"))
        )
        if not reasoned:
            return _BadAnswer(f"{problem}: raise that")
        return _BadAnswer(
            f"{problem} while it reasoned: raise that to some thousands, or have it reason less "
            "through extra_body",
            lasting=self.max_tokens < _FEWEST_TOKENS_TO_REASON,
        )

    def _quote(self, said: object) -> str:
        """The server's words, short, without control characters, and without the key."""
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
