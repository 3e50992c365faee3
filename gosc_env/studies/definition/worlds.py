"""Which options make a world, and which only say how a policy meets it."""

from gosc_env.options.config import Config
from gosc_env.policy.base import INTERFACE, WITHOUT_EFFECT
from gosc_env.studies.definition.study import Options

RADIO = {"channel", "coding_gap_db", "shared_budget", "messages"}  # which a free radio replaces
_CHOSEN_BY_POLICY = INTERFACE | {"control", "allocation", "priority_size", "step_slots"}


def effective_options(config: Config) -> Options:
    """The options that decide the missions. A scenario counts only through those that it sets."""
    return {name: value for name, value in vars(config).items() if name not in WITHOUT_EFFECT}


def changed_world_options(wanted: Config, config: Config) -> list[str]:
    """The options by which a policy moves to another world, and does not just pick an interface."""
    asked = effective_options(wanted)
    if config.note_content == "blank":  # any team may do without content
        del asked["note_content"]
    return [n for n in asked if n not in _CHOSEN_BY_POLICY and getattr(config, n) != asked[n]]
