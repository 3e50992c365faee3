"""Declaring and checking options, and the errors to raise."""

from gosc_env.errors import MissingExtra, as_option_error, needs_extra, unknown_name, warn
from gosc_env.moved_classes import outdated
from gosc_env.options.checks import (
    SEED,
    Choice,
    Integer,
    ListOf,
    Maybe,
    Number,
    Predicate,
    check_options,
    invalid_value,
    is_list,
    option,
)
from gosc_env.options.config import lists_options
from gosc_env.options.given_and_derived import RemembersGiven
from gosc_env.options.keywords import Options
