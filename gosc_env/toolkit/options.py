"""Declaring and checking options, and the errors to raise."""

from gosc_env.checks import (
    SEED,
    Accepts,
    Choice,
    Integer,
    ListOf,
    Maybe,
    Number,
    check_options,
    is_list,
    option,
    refuse,
)
from gosc_env.errors import MissingExtra, missing_extra, unknown
