"""The strongest team without content that we could write: it spells places out in blank notes.

Time is cut into frames, and all that a spotter can choose is whether it *knocks*, by sending a
note, in each. A word is a first knock, and then `bits` frames with or without one. Together with
the frame of the first knock, those bits name a patch of the map, which the checkers then search.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gosc_env import Actions, BatchView, Config
from gosc_env.toolkit.kernels import Array, kernel
from gosc_env.toolkit.knowledge import Agent, block_means, cell_at, still_stands
from gosc_env.toolkit.options import Integer, Maybe, Number, option
from gosc_env.toolkit.radio import SILENT, rate_choice, send_findings
from gosc_policies.base import Setting, nearest_setting
from gosc_policies.baselines.spotters import Silent, checkers_of
from gosc_policies.baselines.timing_code import Codebook, codebook

_MOST_WORDS = 32  # that a checker remembers
_PULL, _SETTLING, _MISSED = 4.0, 0.4, 0.08  # two as for pins, and the weight left after a look
_TUNED = {  # the period, bits and patience; docs/appendix/language.md says how
    Setting("spotters_small"): (10, 1, 0.26),
    Setting("spotters"): (12, 2, 0.16),
    Setting("spotters_contended"): (10, 1, 0.13),
}
_nearest = partial(nearest_setting, among=_TUNED, stand_ins={"paper": "spotters_small"})


@dataclass
class Knocks(Silent):
    """A spotter names a place by when it sends notes, whose bits nobody reads."""

    period: int | None = option(
        None,
        Maybe(Integer(1, 64)),
        "The frames among which a spotter picks a word. None is as tuned, here and below.",
    )
    bits: int | None = option(
        None, Maybe(Integer(0, 4)), "The number of frames of a word after its first knock."
    )
    patience: float | None = option(
        None,
        Maybe(Number(0.001, 100)),
        "A spotter waits a frame longer for a word that says this many nats more.",
    )

    _rank = 2

    def needs(self, config: Config) -> dict[str, Any]:
        blank = {} if "note_content" in config.given else {"note_content": "blank"}
        bits = config.note_bits if "note_bits" in config.given else 1
        return {"control": "priority", "messages": "notes", "note_bits": max(bits, 1)} | blank

    def search_space(self, config: Config) -> dict[str, Any]:
        return {"period": (4, 20), "bits": [0, 1, 2, 3], "patience": (0.05, 1.0)}

    def _tuned_in(self, config: Config) -> dict[str, Any] | None:
        return None if self.period else _nearest(config)._asdict()

    def communicate(self, view: BatchView, actions: Actions) -> None:
        config, team, size = view.config, view.shape[1], view.config.grid_size
        pairs = zip((self.period, self.bits, self.patience), _TUNED[_nearest(config)], strict=True)
        code = [tuned if given is None else given for given, tuned in pairs]
        book = view.keep(self._storage_key, lambda: codebook(config, *code))
        words = [(name, np.int64, team) for name in ("word", "left")]  # its own is the one spoken
        heard = [("heard", np.int64, _MOST_WORDS), ("n_heard", np.int64)]
        blank = np.zeros((), [*words, *heard, ("told", np.int8, (size, size))])
        memory, heads = view.memory(self._storage_key, blank).ravel(), actions.structured.ravel()
        send_findings(view.agents, view.acting.ravel(), heads, False)

        checkers = view.acting & checkers_of(config)
        spotters = np.flatnonzero(view.acting & ~checkers)
        _speak(view.agents, spotters, memory, book, heads, view.uniform(1).ravel())
        maps = np.empty((checkers.sum(), 2, size, size), np.float32)
        _listen(view.agents, np.flatnonzero(checkers), memory, book, maps)
        worth, unsearched = block_means(maps, config.priority_size).swapaxes(0, 1)
        actions.priority[...] = block_means(book.homes, config.priority_size)
        actions.priority[checkers] = worth / unsearched


@kernel
def _entry(book: Codebook, frame: int) -> int:
    return int(min(frame, book.words.shape[1] - book.period + frame % book.period))


@kernel
def _speak(agents: Agent, who: Array, memory: Any, book: Codebook, heads: Any, luck: Any) -> None:
    """On shared subchannels every other spotter knocks a slot later, and all back off at random."""
    for drone in who:
        me, mine, action = agents[drone], memory[drone], heads[drone]
        (frame, offset), k = divmod(me.slot, book.slots), me.index
        if offset == 0:
            mine.left[k] = max(mine.left[k] - 1, 0)
        words = book.words[k, _entry(book, frame)]
        for x in range(len(words) if 2 * offset < book.slots else 0):
            for y in range(0 if mine.left[k] else len(words)):
                if words[x, y] >= 0 and not mine.told[x, y] and still_stands(me, cell_at(x, y)):
                    mine.word[k], mine.left[k] = 1 << book.bits | words[x, y], book.bits + 1
                    mine.told[x, y] = 1
                    break
        knocks = mine.word[k] << 1 >> mine.left[k] & 1  # the word's top bit is its first knock
        lost = me.lost_rates[0] != SILENT and luck[drone] > 0.5
        waits = action.stream_rate != SILENT or (me.rules.subchannels and (offset < k % 2 or lost))
        if knocks and me.note_delivered_at < me.slot - offset and not waits:
            delay = rate_choice.DELAY * (1 + offset) * (2 if me.rules.subchannels else 1)
            action.note_rate = rate_choice.note_rate(me, me.rules.note_bits, delay, 1.0)


@kernel
def _listen(agents: Agent, who: Array, memory: Any, book: Codebook, maps: Array) -> None:
    for turn, drone in enumerate(who):
        me, mine = agents[drone], memory[drone]
        frame, offset = divmod(me.slot, book.slots)
        for k in range(len(mine.left) if frame and not offset else 0):
            knock, within = me.inbox.slots[k] // book.slots == frame - 1, mine.left[k] > 0
            first = k * book.words.shape[1] + _entry(book, frame - 1)
            mine.word[k] = 2 * mine.word[k] + knock if within else first  # a row of `places`
            mine.left[k] = mine.left[k] - 1 if within else knock * book.bits
            if (within or knock) and not mine.left[k]:
                mine.heard[mine.n_heard % _MOST_WORDS] = mine.word[k]
                mine.n_heard += 1
        _weigh(me, mine.heard[: mine.n_heard], book, frame, maps[turn, 0], maps[turn, 1])


@kernel
def _weigh(me: Agent, heard: Array, book: Codebook, frame: int, out: Array, left: Array) -> None:
    """A block is coarse, so its weight is the mean over the cells that are `left` to search."""
    size, counts = len(out), me.private.counts
    untold = book.untold[min(frame, len(book.untold) - 1)]
    for x in range(size):
        for y in range(size):
            out[x, y] = untold[x, y]
            misses = counts[me.sensor.misses, x, y] - counts[me.sensor.hits, x, y]
            left[x, y] = _MISSED ** min(int(misses), 8) if misses > 0 else 1
    for word in heard:
        place, declared = book.places[word], 0.0
        for x in range(size):
            for y in range(size):
                declared += (1 - me.common.undeclared[x, y]) * place[x, y]
        for x in range(size):
            for y in range(size):
                out[x, y] += _PULL / (1 + _SETTLING * declared) * place[x, y]
    for x in range(size):
        for y in range(size):
            out[x, y] *= book.homes[me.index, x, y] * left[x, y] * me.common.undeclared[x, y]
