"""The layouts of actions and observations, for policies that are networks."""

from gosc_env.api.actions.compact import MESSAGE_SETS, choose_rates
from gosc_env.api.actions.heads import DRAW_ORDER, HEADS, priority_size_of
from gosc_env.api.actions.layout import ActionLayout, option_to_restore
from gosc_env.api.actions.moves import MOVES
from gosc_env.api.masks import action_masks
from gosc_env.api.observations import talk
from gosc_env.api.observations.layout import MAP_OBSERVATIONS, OBSERVATION_KINDS, ObservationLayout
from gosc_env.api.observations.maps import LAYERS
from gosc_env.api.observations.pin_features import describe_suspect
from gosc_env.radio.state import MEDIUM_HEADS
