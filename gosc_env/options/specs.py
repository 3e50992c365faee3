"""Reads `name,option=value`, the form in which a class and its options are typed."""

import re

from gosc_env.errors import OptionError

OPTION_START = re.compile(r",\s*(?=[A-Za-z_][\w-]*=)")


def split_spec(spec: str) -> tuple[str, dict[str, str]]:
    """The name, and the text of each option."""
    name, *settings = OPTION_START.split(spec)
    texts = {}
    for setting in settings:
        key, _, text = setting.partition("=")
        if (key := key.replace("-", "_")) in texts:
            raise OptionError(f"{spec} sets {key} twice: list it once for each value")
        texts[key] = text
    return name, texts
