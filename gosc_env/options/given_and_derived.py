"""Lets a frozen dataclass of options tell those that were given from those that it filled in."""

import functools
from typing import Any, Self


class OriginDescriptor:
    """The default of an `InitVar`, through which `dataclasses.replace` hands on the original."""

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        return instance


class RemembersGiven:
    """Base of a frozen dataclass that records which of its options were passed to it.

    The subclass declares `_origin: InitVar[Any] = OriginDescriptor()`. The names are held in a
    slot, so equality, hashing, `vars` and `asdict` see the options alone.
    """

    __slots__ = ("_given",)
    _given: frozenset[str]

    def __new__(cls, *, _origin: "RemembersGiven | None" = None, **options: Any) -> Self:
        if _origin is not None:
            # `dataclasses.replace` passes every option, and the unchanged ones as the same objects.
            filled = vars(_origin).keys() - _origin.given.keys()
            carried = {name for name in filled if options.get(name) is getattr(_origin, name)}
            options = {name: value for name, value in options.items() if name not in carried}
        instance = super().__new__(cls)
        object.__setattr__(instance, "_given", frozenset(options))
        return instance

    @property
    def given(self) -> dict[str, Any]:
        """The options that were passed, even if at their default, in their checked form."""
        return {name: value for name, value in vars(self).items() if name in self._given}

    def _fill_in(self, **defaults: Any) -> None:
        """Give these defaults to the options that are None, which then do not count as given."""
        for name, default in defaults.items():
            if getattr(self, name) is None and default is not None:
                object.__setattr__(self, name, default)
                object.__setattr__(self, "_given", self._given - {name})

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self.given), ()

    def __setstate__(self, options: dict[str, Any]) -> None:
        """Restores an earlier release's pickle. If it does not say which were given, all were."""
        options = dict(options)
        object.__setattr__(self, "_given", frozenset(options.pop("_given", options)))
        type(self).__init__(self, **options)
