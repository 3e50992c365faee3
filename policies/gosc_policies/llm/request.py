"""The body of a chat request, with workarounds for models that refuse the default one."""

import enum
import re
from collections.abc import Mapping, Sequence, Set
from typing import Any

from gosc_policies.llm.backend import Question
from gosc_policies.llm.prompt import JSON_REQUEST
from gosc_policies.llm.server_errors import ErrorResponse

_REFUSALS = (400, 422, 500)  # some servers answer 500 when a chat template raises
_ABOUT_ROLES = re.compile(
    r"\broles?\b|\b(system|developer)\W+(turn|message|prompt|instruction)", re.IGNORECASE
)


class Workaround(enum.Enum):
    """A change to a request. It waits for a refusal, as Ollama ignores `max_completion_tokens`."""

    MAX_COMPLETION_TOKENS = enum.auto()
    OWN_TEMPERATURE = enum.auto()
    NO_SYSTEM_TURN = enum.auto()


def workarounds_for(error: ErrorResponse) -> set[Workaround]:
    """The workarounds that would avoid this error."""
    if error.status not in _REFUSALS:
        return set()
    subject = error.param or error.message
    unsupported = any(code.startswith("unsupported") for code in error.codes)
    renamed = unsupported or "max_completion_tokens" in error.message
    needed = {
        Workaround.MAX_COMPLETION_TOKENS: "max_tokens" in subject and renamed,
        Workaround.OWN_TEMPERATURE: error.status < 500 and "temperature" in subject.lower(),
        Workaround.NO_SYSTEM_TURN: _ABOUT_ROLES.search(f"{error.param} {error.message}"),
    }
    return {workaround for workaround, helps in needed.items() if helps}


def request_body(
    question: Question, max_tokens: int, extra: Mapping[str, Any], applied: Set[Workaround]
) -> dict[str, Any]:
    """Build a request without the model's name. `extra` overrides fields, and None removes one."""
    turns = [("system", JSON_REQUEST), ("user", question.prompt)]
    if Workaround.NO_SYSTEM_TURN in applied:
        turns = [("user", f"{JSON_REQUEST}\n\n{question.prompt}")]
    limit = "max_completion_tokens" if Workaround.MAX_COMPLETION_TOKENS in applied else "max_tokens"
    body = {
        "messages": [{"role": role, "content": content} for role, content in turns],
        "response_format": {"type": "json_schema", "json_schema": _schema(question.labels)},
        "temperature": None if Workaround.OWN_TEMPERATURE in applied else 0,
        limit: max_tokens,
    }
    return {name: value for name, value in {**body, **extra}.items() if value is not None}


def _schema(labels: Sequence[str]) -> dict[str, Any]:
    schema = {
        "type": "object",
        "properties": {"label": {"type": "string", "enum": list(labels)}},
        "required": ["label"],
        "additionalProperties": False,
    }
    return {"name": "target", "strict": True, "schema": schema}
