"""Reads a server's error response, and tells its cause, its fix and whether it is permanent."""

import json
from typing import Any, NamedTuple, Self

_NO_CREDIT = {
    "insufficient_quota",
    "insufficient_balance",
    "billing_hard_limit_reached",
    "billing_not_active",
    "budget_exceeded",
}
_BAD_KEY = {"invalid_api_key", "authentication_error", "account_deactivated", "access_terminated"}
_TOO_LONG = {"context_length_exceeded", "exceed_context_size_error"}
_FILTERED = {"content_filter", "content_policy_violation", "invalid_prompt"}


class Diagnosis(NamedTuple):
    cause: str
    fix: str
    permanent: bool
    quotable: bool = True


# The first row that has one of an error's codes holds, or else the first that has its status.
_DIAGNOSES: list[tuple[set[str], set[int], Diagnosis]] = [
    (_NO_CREDIT, {402}, Diagnosis("has no credit left", "check the account's billing", True)),
    (
        _BAD_KEY,
        {401, 403},
        Diagnosis("rejected the API key", "put a valid one in {key}", True, quotable=False),
    ),
    (
        {"model_not_found"},
        {404},
        Diagnosis(
            "has no model {model!r}",
            "check the name, and that base_url has the server's prefix, usually /v1",
            True,
        ),
    ),
    (
        _TOO_LONG,
        {413},
        Diagnosis("found the request too long", "lower max_tokens, or lengthen its context", True),
    ),
    (_FILTERED, set(), Diagnosis("refused to answer", "use another model", False)),
    (
        {"rate_limit_exceeded"},
        {429},
        Diagnosis("was over its rate limit {tries}", "lower batch_size, or wait", False),
    ),
    (
        set(),
        {200, 408, 409, 500, *range(502, 600)},
        Diagnosis("failed {tries}", "see the server's log, or raise retries", False),
    ),
]
_REJECTED = Diagnosis(
    "rejected the request",
    "check the model's name and extra_body, and use a server that follows a JSON schema",
    True,
)


class ErrorResponse(NamedTuple):
    status: int
    message: str
    param: str
    codes: frozenset[str]
    """Servers put the kind of an error in its `code` or in its `type`."""

    @classmethod
    def read(cls, status: int, body: str) -> Self:
        """Parse the body of an error, which may be nested under "error", flat, or no JSON."""
        fields = _fields(body)
        if status == 200 and isinstance(fields.get("code"), int):
            status = fields["code"]  # a gateway that had sent its headers before it knew
        codes = frozenset(str(fields[name]) for name in ("code", "type") if fields.get(name))
        message, param = str(fields.get("message") or body), str(fields.get("param") or "")
        return cls(status, message, param, codes)

    def diagnose(self) -> Diagnosis:
        by_code = [found for codes, _, found in _DIAGNOSES if codes & self.codes]
        by_status = [found for _, statuses, found in _DIAGNOSES if self.status in statuses]
        return [*by_code, *by_status, _REJECTED][0]


def _fields(body: str) -> dict[str, Any]:
    try:
        whole = json.loads(body)
        error = whole.get("error") or whole
    except (ValueError, AttributeError):
        return {}
    return error if isinstance(error, dict) else {**whole, "message": error}
