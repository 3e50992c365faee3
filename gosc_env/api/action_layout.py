"""The action space for some options, and the only door through which actions enter."""

import numbers
from typing import Any

import numpy as np
from gymnasium import spaces

from gosc_env.api.actions import HEADS, REPORTS, Action, Actions
from gosc_env.checks import is_list
from gosc_env.config import Config
from gosc_env.errors import ActionError, unknown
from gosc_env.jit import Array, kernel
from gosc_env.radio.shared import BID_LEVELS
from gosc_env.radio.state import CONFIRM_HEADS, Report

LONGEST_NAMED_EVIDENCE = 32
_TARGET_HEADS = 2


class ActionLayout:
    """`names` and `sizes` describe the heads that the action space has."""

    def __init__(self, config: Config) -> None:
        self._rates = (None, *config.rates)
        self._grid_size = config.grid_size
        self._continuous = config.action == "continuous"
        steers, bids = config.control == "full", config.shared_budget is not None
        coordinates = 1 + config.grid_size * steers
        sizes = {
            "target_x": coordinates,
            "target_y": coordinates,
            "keep": 2,
            "evidence_length": 1 + LONGEST_NAMED_EVIDENCE,
            "report": len(REPORTS),
            "bid": BID_LEVELS if bids else 1,
        }
        self._all_sizes = np.array([sizes.get(head, len(self._rates)) for head in HEADS])
        self._used = slice(0 if steers else _TARGET_HEADS, None if bids else -1)
        self.names = HEADS[self._used]
        self.sizes = self._all_sizes[self._used]

    def space(self, *batch: int) -> spaces.Space[Any]:
        shape = (*batch, len(self.sizes))
        if self._continuous:
            return spaces.Box(-1, 1, shape, np.float32)
        return spaces.MultiDiscrete(np.broadcast_to(self.sizes, shape))

    def encode(self, action: Action) -> Array:
        """The element of the action space that means `action`."""
        actions = Actions((1, 1))
        actions.heads[0, 0] = self.heads_of(action)
        self.check(actions)
        return np.asarray(self.export(actions)[0, 0])

    def decode(self, element: Any, agent: int = 0) -> Action:
        """What an element of the action space means. An error blames `agent`."""
        actions = Actions((1, agent + 1))
        self.load([[*self.export(actions)[0, :agent], element]], actions)
        x, y, keep, length, report, *rates, bid = actions.heads[0, agent].tolist()
        *confirms, intent, evidence, stream = (self._rates[rate] for rate in rates)
        return Action(
            target=(x - 1 if x else None, y - 1 if y else None) if x or y else None,
            keep=bool(keep),
            evidence_length=length,
            report=REPORTS[report],
            confirm_rates=tuple(confirms) if any(confirms) else None,
            intent_rate=intent,
            evidence_rate=evidence,
            stream_rate=stream,
            bid=bid,
        )

    def heads_of(self, action: Action) -> list[int]:
        """Every head of `action`, for `check` to judge."""
        if not isinstance(action, Action):
            raise ActionError(f"expected a gosc_env.Action, not {action!r}")
        report = REPORTS[action.report] if isinstance(action.report, Report) else action.report
        if report not in REPORTS:
            raise ActionError(str(unknown("report", action.report, REPORTS)))
        target: Any = (None, None) if action.target is None else action.target
        if not (is_list(target) and len(target) == _TARGET_HEADS):
            raise ActionError(f"target must be a cell (x, y) or None, not {target!r}")
        for name in ("evidence_length", "bid"):
            _whole(name, getattr(action, name))
        given: Any = action.confirm_rates
        confirms = list(given) if is_list(given) else [given] * CONFIRM_HEADS
        if len(confirms) > CONFIRM_HEADS:
            raise ActionError(f"confirm_rates takes at most {CONFIRM_HEADS} rates, not {given!r}")
        confirms += [None] * (CONFIRM_HEADS - len(confirms))
        rates = (*confirms, action.intent_rate, action.evidence_rate, action.stream_rate)
        return [
            *map(self._target_head, target),
            bool(action.keep),
            action.evidence_length,
            REPORTS.index(report),
            *map(self._rate_number, rates),
            action.bid,
        ]

    def _target_head(self, coordinate: int | None) -> int:
        if coordinate is None:
            return 0
        if not 0 <= _whole("target", coordinate) < self._grid_size:
            raise ActionError(
                f"a target's x and y go from 0 to {self._grid_size - 1}, not {coordinate}"
            )
        return coordinate + 1

    def _rate_number(self, rate: float | None) -> int:
        try:
            return self._rates.index(rate)
        except ValueError:
            raise ActionError(f"there is no rate {rate!r}: choose from {self._rates}") from None

    def export(self, actions: Actions) -> Array:
        """A batch as elements of the action space."""
        heads = actions.heads[..., self._used]
        if self._continuous:
            return ((2 * heads + 1) / self.sizes - 1).astype(np.float32)
        return heads.copy()

    def load(self, elements: Any, actions: Actions) -> None:
        """Check a batch of elements of the action space and write it into `actions`."""
        heads = actions.heads[..., self._used]
        try:
            values = np.asarray(elements)
        except (ValueError, TypeError, RuntimeError):
            values = np.empty((), object)
        if values.shape != heads.shape or values.dtype.kind not in "biuf":
            got = (
                f"shape {values.shape}" if values.dtype.kind in "biuf" else "ragged or non-numeric"
            )
            raise ActionError(
                f"an action is {len(self.sizes)} numbers, so (missions, agents, heads) must be "
                f"{heads.shape}, not {got}; env.encode(Action(...)) builds one"
            )
        if self._continuous:
            self._require(abs(values) <= 1, values, "a number from -1 to 1")
            values = np.minimum((values + 1.0) / 2 * self.sizes, self.sizes - 1)
        elif values.dtype.kind == "f":
            whole = (abs(values) < 1e9) & (values == np.floor(values))
            self._require(whole, values, "an integer")
        heads[...] = values
        self.check(actions)

    def _require(self, good: Array, values: Array, wanted: str) -> None:
        if not good.all():
            mission, agent, head = np.argwhere(~good)[0]
            raise self._refuse(self.names[head], wanted, values[mission, agent, head], agent)

    def check(self, actions: Actions) -> None:
        first = _first_outside(actions.heads, self._all_sizes)
        if first < 0:
            return
        _, agent, head = np.unravel_index(first, actions.heads.shape)
        name, size = HEADS[head], self._all_sizes[head]
        if size == 1:
            needed = "a shared_budget" if name == "bid" else "control='full'"
            raise ActionError(f"agent_{agent} set {name}, which needs {needed}")
        note = " (the coordinate plus 1)" if head < _TARGET_HEADS else ""
        raise self._refuse(name, f"from 0 to {size - 1}{note}", actions.heads.flat[first], agent)

    @staticmethod
    def _refuse(head: str, wanted: str, value: Any, agent: Any) -> ActionError:
        return ActionError(f"{head} of agent_{agent} must be {wanted}, not {value}")


def _whole(name: str, value: Any) -> int:
    if not isinstance(value, int | numbers.Integral) or abs(int(value)) > 1e9:
        raise ActionError(f"{name} takes small integers, not {value!r}")
    return int(value)


@kernel
def _first_outside(heads: Array, sizes: Array) -> int:
    missions, agents, count = heads.shape
    for mission in range(missions):
        for agent in range(agents):
            for head in range(count):
                if not 0 <= heads[mission, agent, head] < sizes[head]:
                    return int((mission * agents + agent) * count + head)
    return -1
