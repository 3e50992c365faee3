"""Action masks. They are a method of the environments, since no format suits every library."""

import numpy as np

from gosc_env.api.actions import compact, moves
from gosc_env.api.actions.heads import RATE_HEADS
from gosc_env.api.actions.layout import ActionLayout
from gosc_env.api.batch_view import BatchView
from gosc_env.jit import Array


def action_masks(
    view: BatchView, names: tuple[str, ...] | None = None, layout: ActionLayout | None = None
) -> Array:
    """Masks moves off the grid, packets that cannot have content, and lengths beyond the queue.

    The masks of some `names` (default: all) of a `layout` (default: the view's) stand side by side.
    """
    layout = layout or view.action_layout
    sizes = dict(zip(layout.names, layout.sizes, strict=True))
    masks = [_mask(view, layout, name, sizes[name]) for name in names or layout.names]
    return np.concatenate([np.broadcast_to(m, (*view.shape, m.shape[-1])) for m in masks], axis=-1)


def _mask(view: BatchView, layout: ActionLayout, name: str, size: int) -> Array:
    choices = np.arange(size)
    if name == "move":
        return moves.on_grid(view.agents.position, view.config.grid_size)
    if name == "send":
        return np.asarray(~view.sending[..., None] | (choices == 0))
    if name == "choice":
        choices %= layout.compact_shape[-1]
        has_records = (view.queue_length > 0)[..., None] | (choices & compact.KEEP > 0)
        move = choices // compact.MESSAGE_SETS * (not view.config.note_bits)
        return np.asarray(
            _mask(view, layout, "move", len(moves.MOVES))[..., move]
            & _mask(view, layout, "intent_rate", 2)[..., np.sign(choices & compact.INTENT)]
            & (has_records | (choices & compact.EVIDENCE == 0))
        )
    if name == "evidence_length":
        return choices <= view.queue_length[..., None] + 1
    head, _, index = name.rstrip("]").partition("[")  # such as "confirm_rates[2]"
    if head in RATE_HEADS and (available := RATE_HEADS[head].available):
        return np.asarray((available(view) > int(index or 0))[..., None] | (choices == 0))
    return np.ones(size, bool)
