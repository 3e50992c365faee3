"""The error for a pickle of an earlier release that cannot be restored."""

from gosc_env.moved_classes import outdated
