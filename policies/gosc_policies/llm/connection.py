"""The client of an OpenAI-compatible server: its key, its route and what it retries."""

import functools
import ipaddress
import os
import socket
import ssl
from typing import Any
from urllib.parse import urlsplit

import openai

from gosc_policies.llm.backend import LLMError
from gosc_policies.llm.server_errors import ErrorResponse

_NO_KEY = "no-key-given"  # the client insists on one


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
    http = openai.DefaultHttpxClient(event_hooks={"response": [_retry_only_what_passes]}, **route)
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


def _retry_only_what_passes(response: Any) -> None:
    """The client goes by the status alone, unless this header says otherwise."""
    if response.is_error:
        response.read()
        if ErrorResponse.read(response.status_code, response.text).diagnose().lasting:
            response.headers["x-should-retry"] = "false"
