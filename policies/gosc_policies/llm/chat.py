"""The text that a local chat model reads, as its own template lays it out."""

import datetime
import re
from typing import Any

# Templates that state today's date would give another prompt every day. This is Llama 3's default.
_DATE = datetime.datetime(2024, 7, 26)
_CLOCK = re.compile(r"""strftime_now\(\s*(["'])(.*?)\1\s*\)""")
_ANSWER = (
    "ANSWER_GOES_HERE"  # Transformers finds the answer by its text, and a letter is too common
)


def lead_in(tokenizer: Any, prompt: str) -> str:
    """The chat up to the place where the model's answer to `prompt` starts.

    A generation prompt can end elsewhere: before a space or a channel's name, or inside the
    model's reasoning.
    """
    turns = [{"role": "user", "content": prompt}, {"role": "assistant", "content": _ANSWER}]
    if _ANSWER not in _render(tokenizer, turns):  # a template that shows no answers
        return _render(tokenizer, turns[:1], add_generation_prompt=True)
    return _render(tokenizer, turns, continue_final_message=True).rpartition(_ANSWER)[0]


def answers_follow_generation_prompt(tokenizer: Any) -> bool:
    """Whether `lead_in` is just the template's generation prompt, whatever the day."""
    prompt = "Which is best?"
    return lead_in(tokenizer, prompt) == tokenizer.apply_chat_template(
        [{"role": "user", "content": prompt}],
        tokenize=False,
        add_generation_prompt=True,
        enable_thinking=False,
    )


def _render(tokenizer: Any, turns: list[dict[str, str]], **ending: bool) -> str:
    template = _CLOCK.sub(lambda call: repr(_DATE.strftime(call[2])), tokenizer.get_chat_template())
    return tokenizer.apply_chat_template(
        turns,
        chat_template=template,
        tokenize=False,
        enable_thinking=False,
        date_string=_DATE.strftime("%d %b %Y"),
        **ending,
    )
