"""A model on an OpenAI-compatible server, which answers under a JSON schema."""

import functools
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.pool import ThreadPool
from typing import Any

from gosc_env.errors import missing_extra
from gosc_policies.llm.backend import LLMError, Question, Reply
from gosc_policies.llm.prompt import JSON_REQUEST

try:
    import openai
except ImportError as error:
    raise missing_extra("a language model on a server", "openai") from error

_NO_KEY = "no-key-given"  # the client insists on one
_QUOTED_CHARACTERS = 200
_NEEDS_SCHEMA = "use a server and a model that follow a JSON schema"


class _BadAnswer(Exception):
    """The server answered, but with no label."""


def read_key(variable: str) -> str:
    key = os.environ.get(variable, "").strip()
    if not (key.isascii() and key.isprintable()):
        raise LLMError(f"the key in {variable} has characters that no key has: set it again")
    return key or _NO_KEY


@functools.lru_cache(maxsize=8)  # keeps connections open from slot to slot
def connect(base_url: str, key: str, timeout: float, retries: int) -> openai.OpenAI:
    return openai.OpenAI(base_url=base_url, api_key=key, timeout=timeout, max_retries=retries)


def _schema(labels: Sequence[str]) -> Any:
    schema = {
        "type": "object",
        "properties": {"label": {"type": "string", "enum": list(labels)}},
        "required": ["label"],
        "additionalProperties": False,
    }
    return {
        "type": "json_schema",
        "json_schema": {"name": "target", "strict": True, "schema": schema},
    }


@dataclass
class ServedModel:
    """Problems come back as text, never as the client's exceptions: those may quote the key."""

    client: openai.OpenAI
    name: str
    max_tokens: int
    key_variable: str

    def answer(self, questions: Sequence[Question]) -> list[Reply]:
        # Unlike an executor's threads, these do not make Ctrl-C wait for the server.
        with ThreadPool(len(questions)) as pool:
            return pool.map(self._ask, questions)

    def _ask(self, question: Question) -> Reply:
        try:
            response = self.client.chat.completions.with_raw_response.create(
                model=self.name,
                messages=[
                    {"role": "system", "content": JSON_REQUEST},
                    {"role": "user", "content": question.prompt},
                ],
                response_format=_schema(question.labels),
                temperature=0,
                max_tokens=self.max_tokens,
            )
        except openai.APIError as error:
            attempts = int(error.request.headers.get("x-stainless-retry-count", 0)) + 1
            problem, lasting = self._explain(error, attempts)
            return Reply(None, f"{self.client.base_url} {problem}", attempts, lasting)
        try:
            return Reply(self._label(response.text, question), failures=response.retries_taken)
        except _BadAnswer as error:
            return Reply(None, f"{self.name} {error}", response.retries_taken + 1)

    def _explain(self, error: openai.APIError, attempts: int) -> tuple[str, bool]:
        """The problem, and whether it will last."""
        tries = f"in {attempts} attempt{'s' * (attempts > 1)}"
        if isinstance(error, openai.APITimeoutError):
            return f"timed out {tries}: raise timeout, or lower batch_size", False
        if not isinstance(error, openai.APIStatusError):
            return f"could not be reached {tries}: check base_url, and that the server runs", False
        status = error.status_code
        if status in (401, 403):
            return f"rejected the API key ({status}): put a valid one in {self.key_variable}", True
        detail = error.body.get("message", error.body) if isinstance(error.body, dict) else None
        said = f"({status} {self._quote(detail or error.body or '')})"
        if status == 404:
            fix = "check the name, and that base_url has the server's prefix, usually /v1"
            return f"has no model {self.name!r} {said}: {fix}", True
        if status == 429:
            return f"was over its rate limit {tries} {said}: lower batch_size, or wait", False
        if status >= 500 or status in (408, 409):
            return f"failed {tries} {said}: see the server's log, or raise retries", False
        return f"rejected the request {said}: check the model's name, and {_NEEDS_SCHEMA}", True

    def _label(self, body: str, question: Question) -> str:
        try:
            choice = (json.loads(body)["choices"] or [{"message": {}}])[0]
            text, refusal = (choice["message"].get(part) for part in ("content", "refusal"))
            ending = choice.get("finish_reason")
        except (ValueError, LookupError, TypeError, AttributeError):
            raise _BadAnswer(f"sent no chat answer ({self._quote(body)}): check base_url") from None
        if refusal or ending == "content_filter":
            raise _BadAnswer(f"refused to answer ({self._quote(refusal or ending)}): use another")
        label = _parse(text)
        if label in question.labels:
            return str(label)
        if ending == "length":
            raise _BadAnswer(f"was cut off at max_tokens={self.max_tokens}: raise that")
        if not str(text or "").strip():
            raise _BadAnswer(f"gave an empty answer: {_NEEDS_SCHEMA}")
        raise _BadAnswer(
            f"gave an invalid answer ({self._quote(text)}), not a label from "
            f"{', '.join(question.labels)} in JSON: {_NEEDS_SCHEMA}"
        )

    def _quote(self, said: object) -> str:
        """The server's words, short, without control characters, and without the key."""
        return repr(str(said).replace(self.client.api_key, "[key]")[:_QUOTED_CHARACTERS])


def _parse(text: Any) -> Any:
    try:
        return json.loads(text)["label"]
    except (ValueError, LookupError, TypeError):
        return None
