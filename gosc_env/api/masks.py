"""Action masks. They are a method of the environments, since no format suits every library."""

import numpy as np

from gosc_env.api.batch_view import BatchView
from gosc_env.jit import Array
from gosc_env.radio.state import CONFIRM_HEADS


def action_masks(view: BatchView) -> Array:
    """Masks rates for packets that cannot have content, and lengths beyond the queue."""
    n_rates, pending = len(view.config.rates), view.n_pending
    highest = {f"confirm_rates[{i}]": n_rates * (pending > i) for i in range(CONFIRM_HEADS)}
    highest["evidence_length"] = view.queue_length + 1
    if view.config.control == "comm":
        highest["intent_rate"] = n_rates * (view.proposal != view.announced_target).any(-1)
    layout = view.action_layout
    masks = [
        np.arange(size) <= np.broadcast_to(highest.get(name, size), view.shape)[..., None]
        for name, size in zip(layout.names, layout.sizes, strict=True)
    ]
    return np.concatenate(masks, axis=-1)
