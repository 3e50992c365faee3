"""What the core asks of a model, and what it gets back."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from gosc_env import GoscError


class LLMError(GoscError, RuntimeError):
    """A language model or its cache cannot give an answer."""


class Question(NamedTuple):
    prompt: str
    labels: tuple[str, ...]


class Reply(NamedTuple):
    """One of the question's labels, or else the `problem`."""

    label: str | None
    problem: str = ""
    failures: int = 0
    """Attempts that failed, whether or not a later one succeeded."""
    lasting: bool = False
    """Whether every question will meet this problem, as with a bad key."""


class Backend(Protocol):
    def answer(self, questions: Sequence[Question]) -> list[Reply]:
        """Puts all the questions at once."""
