"""The body of a chat request, and what it concedes to a model that refuses the usual one."""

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


class Concession(enum.Enum):
    """None is made before the server asks: Ollama, for one, ignores `max_completion_tokens`."""

    MAX_COMPLETION_TOKENS = enum.auto()
    OWN_TEMPERATURE = enum.auto()
    NO_SYSTEM_TURN = enum.auto()


def asked_for(error_response: ErrorResponse) -> set[Concession]:
    """The concessions that would meet a complaint."""
    if error_response.status not in _REFUSALS:
        return set()
    subject = error_response.param or error_response.message
    unsupported = any(code.startswith("unsupported") for code in error_response.codes)
    asked = {
        Concession.MAX_COMPLETION_TOKENS: "max_tokens" in subject
        and (unsupported or "max_completion_tokens" in error_response.message),
        Concession.OWN_TEMPERATURE: error_response.status < 500
        and "temperature" in subject.lower(),
        Concession.NO_SYSTEM_TURN: _ABOUT_ROLES.search(
            f"{error_response.param} {error_response.message}"
        ),
    }
    return {concession for concession, wanted in asked.items() if wanted}


def compose(
    question: Question, max_tokens: int, extra: Mapping[str, Any], made: Set[Concession]
) -> dict[str, Any]:
    """All but the model's name. The user's `extra` fields outrank ours, and None removes one."""
    limit = "max_completion_tokens" if Concession.MAX_COMPLETION_TOKENS in made else "max_tokens"
    usual = {
        "messages": _turns(question.prompt, system=Concession.NO_SYSTEM_TURN not in made),
        "response_format": _schema(question.labels),
        "temperature": None if Concession.OWN_TEMPERATURE in made else 0,
        limit: max_tokens,
    }
    return {name: value for name, value in {**usual, **extra}.items() if value is not None}


def _turns(prompt: str, system: bool) -> list[dict[str, str]]:
    if system:
        return [{"role": "system", "content": JSON_REQUEST}, {"role": "user", "content": prompt}]
    return [{"role": "user", "content": f"{JSON_REQUEST}\n\n{prompt}"}]


def _schema(labels: Sequence[str]) -> dict[str, Any]:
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
