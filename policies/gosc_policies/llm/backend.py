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
    """A model's answer: one of the question's labels, or else the `problem` that kept it away."""

    label: str | None
    problem: str = ""
    failures: int = 0  # the attempts that failed, whether or not a later one succeeded
    permanent: bool = False  # whether every question will meet this problem, as with a bad key


class Backend(Protocol):
    def answer(self, questions: Sequence[Question]) -> list[Reply]:
        """Ask all the questions at once, and return a reply to each."""
