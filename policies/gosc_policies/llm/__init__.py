"""A cognitive core that lets a language model choose an agent's targets."""

from gosc_policies.llm.backend import LLMError
from gosc_policies.llm.core import LLMCore

__all__ = ["LLMCore", "LLMError"]
