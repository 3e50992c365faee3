"""The options of the LLM core, and the back end and the cache that they stand for."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import platformdirs

from gosc_env import OptionError
from gosc_env.toolkit.options import (
    Choice,
    Integer,
    Maybe,
    MissingExtra,
    Number,
    Predicate,
    check_options,
    invalid_value,
    option,
    warn,
)
from gosc_policies.llm.backend import Backend
from gosc_policies.llm.cache import FOLDER_VARIABLE, Cache, LegacySettings
from gosc_policies.llm.prompt import JSON_REQUEST

_LOCAL, _SERVED = "hf:", "openai:"
_MODELS = "hf:NAME for a local model, such as hf:Qwen/Qwen2.5-3B-Instruct, or openai:NAME"
_ONLY_LOCAL = ("dtype", "device", "revision")
_ONLY_SERVED = ("base_url", "api_key_env", "timeout", "retries", "max_tokens", "extra_body")
_SCORING = {"scored": "where the template puts an answer"}
_OWN_FIELDS = {
    "model": "set the model option",
    "max_tokens": "set the max_tokens option",
    "max_completion_tokens": "set the max_tokens option, which is sent under the name that works",
    "messages": "drop it, as the core writes the prompt",
    "stream": "drop it, as the core reads whole answers",
}


def _is_text(value: Any) -> object:
    typed_digits = type(value) is int  # as the command line reads a folder named 2025
    return (typed_digits or isinstance(value, str | os.PathLike)) and str(value).strip()


_TEXT = Predicate("text", _is_text, str)


class _Address:
    """Checks a server's address. Its errors do not quote the value, which may hold a key."""

    def __call__(self, name: str, value: Any) -> str:
        try:
            parts = urlsplit(value)
            valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except (ValueError, TypeError, AttributeError):
            valid = False
        if not valid or not value.isprintable() or " " in value:
            raise OptionError(f"{name} must be {self}, such as http://HOST:PORT/v1")
        if "@" in parts.netloc or parts.query or parts.fragment:
            raise OptionError(
                f"{name} may hold no password or query: put the key in the environment "
                "variable that api_key_env names"
            )
        return str(value)

    def __str__(self) -> str:
        return "an http or https address"


class _Variable:
    """Checks an environment variable's name. Its error does not quote what may be a key."""

    def __call__(self, name: str, value: Any) -> str:
        if not (isinstance(value, str) and re.fullmatch(r"[A-Z_][A-Z0-9_]*", value)):
            raise OptionError(f"{name} must be {self}, not the key itself")
        return value

    def __str__(self) -> str:
        return "the name of an environment variable, in capitals"


class _Fields:
    """Checks the fields of a request, as a dict or as JSON text. An empty dict becomes None."""

    def __call__(self, name: str, value: Any) -> dict[str, Any] | None:
        try:
            given = json.loads(value) if isinstance(value, str) else value
            fields = json.loads(json.dumps({**given}, allow_nan=False))
        except (ValueError, TypeError):
            raise invalid_value(name, self, value) from None
        for field, fix in _OWN_FIELDS.items():
            if field in fields:
                raise OptionError(f"{name} may not hold {field}: {fix}")
        return fields or None

    def __str__(self) -> str:
        return 'a JSON object, such as {"reasoning_effort": "low"}'


@dataclass
class LLMOptions:
    model: str = option(None, _TEXT, f"{_MODELS} for one on a server.")
    base_url: str | None = option(
        None, Maybe(_Address()), "The address of an OpenAI-compatible server."
    )
    api_key_env: str = option(
        "OPENAI_API_KEY",
        _Variable(),
        "The environment variable that holds the server's key, if it needs one.",
    )
    timeout: float = option(60.0, Number(0.01, 3600), "Seconds to wait for a silent server.")
    retries: int = option(
        3,
        Integer(0, 10),
        "How often to try again after a time-out, a lost connection, or status 429 or 5xx.",
    )
    max_tokens: int = option(
        64, Integer(1, 100_000), "The most tokens that a server's answer may have."
    )
    dtype: str = option(
        "float32", Choice("float32", "bfloat16", "float16"), "A local model's number format."
    )
    device: str | None = option(
        None,
        Maybe(_TEXT),
        "A local model's device. None means cuda if there is one, and otherwise cpu.",
    )
    revision: str | None = option(
        None, Maybe(_TEXT), "A local model's branch, tag or commit on the Hugging Face hub."
    )
    batch_size: int = option(
        8,
        Integer(1, 1024),
        "The number of prompts in a local batch, or of concurrent requests to a server.",
    )
    cache_dir: str | None = option(
        None,
        Maybe(_TEXT),
        f"The folder of stored answers. None means ${FOLDER_VARIABLE}, or else a folder in the "
        "user's data folder.",
    )
    cache: str = option(
        "use",
        Choice("use", "only"),
        "With only, stored answers are replayed, and a new prompt is an error.",
    )
    fallback: str | None = option(
        None,
        Maybe(Choice("planner")),
        "With planner, the planner chooses when the model fails. With None, the run stops.",
    )
    extra_body: dict[str, Any] | None = option(
        None, Maybe(_Fields()), "Fields to add to each request to a server."
    )

    def __post_init__(self) -> None:
        if self.model is None:
            raise OptionError(f"the llm core needs a model: give {_MODELS} with a base_url")
        check_options(self)
        if self.base_url and not self.model.startswith((_LOCAL, _SERVED)):
            self.model = _SERVED + self.model
        if not (self.model.startswith((_LOCAL, _SERVED)) and self._name):
            raise invalid_value("model", f"{_MODELS} with a base_url", self.model)
        for name in _ONLY_SERVED if self._local else _ONLY_LOCAL:
            if getattr(self, name) != getattr(LLMOptions, name):
                kind = _SERVED if self._local else _LOCAL
                raise OptionError(f"{name} is for {kind} models, not {self.model}: drop it")
        if not (self._local or self.base_url or self.cache == "only"):
            raise OptionError(
                f"{self.model} needs a base_url, the address of your server, such as "
                "http://HOST:PORT/v1"
            )

    @property
    def _local(self) -> bool:
        return self.model.startswith(_LOCAL)

    @property
    def _name(self) -> str:
        return self.model.partition(":")[2]

    def _settings(self) -> dict[str, Any]:
        """Everything besides the prompt that affects an answer, by which the cache files it."""
        if self._local:
            return self._weights() | _SCORING
        settings = {"model": self.model, "max_tokens": self.max_tokens, "system": JSON_REQUEST}
        return settings | ({"extra_body": self.extra_body} if self.extra_body else {})

    def _weights(self) -> dict[str, Any]:
        return {"model": self.model, "dtype": self.dtype, "revision": self.revision}

    def _open_cache(self) -> Cache:
        """Open the cache, by default among the user's lasting data: answers cost time or money."""
        default = os.environ.get(FOLDER_VARIABLE) or platformdirs.user_data_path("gosc-env") / "llm"
        old = LegacySettings(self._weights(), self._follows_first_release) if self._local else None
        return Cache(Path(self.cache_dir or default).expanduser(), self._settings(), old)

    def _follows_first_release(self) -> bool:
        """Whether to follow answers that 0.1.0 stored, which some chat templates made wrong.

        They stand unless the model is here to show that, and to be asked again.
        """
        try:
            from gosc_policies.llm.huggingface import scored_alike_by_first_release

            alike = scored_alike_by_first_release(os.path.expanduser(self._name), self.revision)
        except MissingExtra:
            alike = None
        if alike is False and self.cache != "only":
            return False
        if not alike:
            warn(
                f"replaying answers of {self.model} that gosc-env 0.1.0 stored, and that "
                f"{'may differ' if alike is None else 'were scored differently'} from today's: to "
                "renew them, run without cache='only' on a machine that has the model",
                UserWarning,
            )
        return True

    def _open_backend(self) -> Backend:
        """Load the model. It is imported only now, so that a replay needs no extra."""
        if self._local:
            from gosc_policies.llm import huggingface

            name = os.path.expanduser(self._name)
            return huggingface.load(name, self.revision, self.dtype, self.device)
        from gosc_policies.llm import server

        key = server.read_key(self.api_key_env)
        client = server.connect(self.base_url, key, self.timeout, self.retries)
        extra = self.extra_body or {}
        return server.ServedModel(client, self._name, self.max_tokens, extra, self.api_key_env)
