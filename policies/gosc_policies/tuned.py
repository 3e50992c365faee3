"""GOSC, the periodic family and the rule of thresholds, each at its best point for a setting."""

import functools
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from gosc_env import Actions, BatchView, Config, OptionError, Policy, make_policy
from gosc_env.toolkit.options import Integer, option
from gosc_policies.base import Setting, ShippedPolicy, nearest_setting, preferred_allocation

FILE = Path(__file__).with_name("tuned.toml")
_shared_policy = functools.cache(make_policy)  # for `needs`, which may be asked in every slot


@dataclass
class _Tuned(ShippedPolicy):
    suite: int = option(
        2,
        Integer(1, 3),
        "The leaderboard suite whose points it plays. Suite 3 adds those for `contended`.",
    )
    _family: ClassVar[str]

    def __post_init__(self) -> None:
        super().__post_init__()
        tables = tomllib.loads(FILE.read_text("utf-8"))
        self._points: dict[str, Any] = {}
        for suite in range(1, self.suite + 1):  # a suite lists only the scenarios that it tuned
            self._points |= tables[f"suite_{suite}"].get(self._family, {})
        if not self._points:
            raise OptionError(f"{self._family} was not tuned for suite {self.suite}: drop suite")

    def point(self, config: Config) -> tuple[str, dict[str, Any]]:
        """Returns the name and the options of the policy that it plays under `config`.

        On a shared uplink the `allocation` is tuned too. That is an option of the environment, so
        `needs` gives it. Where packets collide, the policy plays inside `access`.
        """
        options = self._tuned_for(config)
        options.pop("allocation", None)
        name, access = options.pop("policy"), options.pop("access", None)
        if access is None:
            return name, options
        return "access", {"policy": name} | {f"policy.{k}": v for k, v in options.items()} | access

    def needs(self, config: Config) -> dict[str, Any]:
        name, options = self.point(config)
        needs = _shared_policy(name, **options).needs(config)
        if allocation := self._tuned_for(config).get("allocation"):
            needs |= preferred_allocation(config, allocation)
        return needs

    def communicate(self, view: BatchView, actions: Actions) -> None:
        key = _Tuned, self._family, self.suite
        view.keep(key, lambda: self._policy(view.config)).communicate(view, actions)

    def _tuned_in(self, config: Config) -> dict[str, Any]:
        settings = [Setting(name, task) for name, tasks in self._points.items() for task in tasks]
        return nearest_setting(config, settings)._asdict()

    def _tuned_for(self, config: Config) -> dict[str, Any]:
        setting = self._tuned_in(config)
        return dict(self._points[setting["scenario"]][setting["task"]])

    def _policy(self, config: Config) -> Policy:
        name, options = self.point(config)
        return make_policy(name, **options)


@dataclass
class TunedGOSC(_Tuned):
    """GOSC with the options that did best in the most similar shipped scenario."""

    _ranks, _sends = {"compare": 0}, "news worth its cost"
    _family: ClassVar[str] = "gosc"


@dataclass
class TunedPeriodic(_Tuned):
    """The periodic or suppressing policy that did best in the most similar shipped scenario."""

    _ranks, _sends = {"compare": 1}, "news on a schedule"
    _family: ClassVar[str] = "periodic"


@dataclass
class TunedThresholds(_Tuned):
    """The thresholds that did best in the most similar shipped scenario."""

    _ranks, _sends = {"compare": 2}, "news by thresholds"
    _family: ClassVar[str] = "thresholds"
