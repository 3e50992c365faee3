"""The message types, their codec, and their wording in English."""

from gosc_env.radio.codec import Codec
from gosc_env.radio.english import read, write_confirmation, write_status
from gosc_env.radio.messages import (
    Bundle,
    Confirm,
    Evidence,
    Intent,
    Note,
    RawScan,
    Record,
    Status,
    Text,
)

__all__ = [
    "Bundle",
    "Codec",
    "Confirm",
    "Evidence",
    "Intent",
    "Note",
    "RawScan",
    "Record",
    "Status",
    "Text",
    "read",
    "write_confirmation",
    "write_status",
]
