"""A local Hugging Face model that scores the labels: one forward pass, and no generation."""

import datetime
import functools
import inspect
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gosc_env.toolkit.options import needs_extra
from gosc_policies.llm.backend import LLMError, Question, Reply

with needs_extra("a local language model", "hf"):
    import torch
    import transformers

Tokens = list[int]
_SUFFIX = "\nAnswer: "  # ends the prompt of a causal model without a chat template
# Templates that state today's date would give another prompt every day. This is Llama 3's default.
_DATE = datetime.datetime(2024, 7, 26)
_CLOCK = re.compile(r"""strftime_now\(\s*(["'])(.*?)\1\s*\)""")
# Transformers finds the answer in a chat by its text, and a letter is too common.
_ANSWER = "ANSWER_GOES_HERE"


@functools.lru_cache(maxsize=1)  # the cores of a study share one copy of the weights
def load(name: str, revision: str | None, dtype: str, device: str | None) -> "LocalModel":
    device = device or ("cuda" if torch.cuda.is_available() else "cpu")
    try:
        config = transformers.AutoConfig.from_pretrained(name, revision=revision)
        seq2seq = config.is_encoder_decoder
        kind: Any = (
            transformers.AutoModelForSeq2SeqLM if seq2seq else transformers.AutoModelForCausalLM
        )
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, revision=revision)
        network = kind.from_pretrained(name, revision=revision, dtype=getattr(torch, dtype))
        return LocalModel(name, network.to(device).eval(), tokenizer)
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise LLMError(
            f"cannot load hf:{name} on {device} ({type(error).__name__}: {cause}): give the hub "
            "name or the folder of a causal or sequence-to-sequence model, and a device that exists"
        ) from error


@functools.cache
def scored_alike_by_first_release(name: str, revision: str | None) -> bool | None:
    """Whether 0.1.0 gave this model the tokens that we do. None if it is not on this machine.

    It scored a label right after the generation prompt, under that day's date.
    """
    on_disk: dict[str, Any] = {"revision": revision, "local_files_only": True}
    try:
        if transformers.AutoConfig.from_pretrained(name, **on_disk).is_encoder_decoder:
            return True
        tokenizer: Any = transformers.AutoTokenizer.from_pretrained(name, **on_disk)
        prompt = "Which is best?"
        turns = [{"role": "user", "content": prompt}]
        return not tokenizer.chat_template or _chat_prefix(tokenizer, prompt) == (
            tokenizer.apply_chat_template(
                turns, tokenize=False, add_generation_prompt=True, enable_thinking=False
            )
        )
    except Exception:
        return None


@dataclass
class LocalModel:
    name: str
    network: Any
    tokenizer: Any

    def answer(self, questions: Sequence[Question]) -> list[Reply]:
        return [
            Reply(question.labels[int(scores.argmax())])
            if scores.isfinite().all()
            else Reply(None, f"hf:{self.name} gave scores that overflow: use dtype='float32'", 1)
            for question, scores in zip(questions, self.scores(questions), strict=True)
        ]

    @torch.inference_mode()
    def scores(self, questions: Sequence[Question]) -> list[torch.Tensor]:
        """For each question the logits of its labels, at the token that tells them apart."""
        prefixes, choices = zip(*map(self._split_answers, questions), strict=True)
        if self.network.config.is_encoder_decoder:
            logits = self._seq2seq_logits([question.prompt for question in questions], prefixes)
        else:
            logits = self._causal_logits(prefixes)
        return [row[tokens].float().cpu() for row, tokens in zip(logits, choices, strict=True)]

    def _split_answers(self, question: Question) -> tuple[Tokens, Tokens]:
        """Return the decoder's tokens that all answers start with, and each answer's next one."""
        for length, tokens in enumerate(zip(*(answers := self._answers(question)), strict=False)):
            if len(set(tokens)) == len(answers):
                return answers[0][:length], list(tokens)
            if len(set(tokens)) > 1:
                break
        raise LLMError(
            f"the tokenizer of hf:{self.name} cannot tell {', '.join(question.labels)} apart: "
            "use another model"
        )

    def _answers(self, question: Question) -> list[Tokens]:
        """Return the tokens that the decoder would read for each label."""
        tokenizer = self.tokenizer
        if self.network.config.is_encoder_decoder:
            start = self.network.generation_config.decoder_start_token_id
            return [[start, *ids] for ids in tokenizer(text_target=list(question.labels)).input_ids]
        if not tokenizer.chat_template:
            return tokenizer([question.prompt + _SUFFIX + x for x in question.labels]).input_ids
        try:
            text = _chat_prefix(tokenizer, question.prompt)
        except Exception as error:
            raise LLMError(
                f"the chat template of hf:{self.name} fails on a question and its answer "
                f"({type(error).__name__}: {error}): use another model"
            ) from error
        return tokenizer([text + x for x in question.labels], add_special_tokens=False).input_ids

    def _seq2seq_logits(self, prompts: list[str], prefixes: Sequence[Tokens]) -> torch.Tensor:
        ids, mask = self._pad(self.tokenizer(prompts).input_ids, left=False)
        decoder_ids = torch.tensor(prefixes, device=self.network.device)
        output = self.network(ids, mask, decoder_input_ids=decoder_ids, use_cache=False)
        return output.logits[:, -1]

    def _causal_logits(self, prefixes: Sequence[Tokens]) -> torch.Tensor:
        ids, mask = self._pad(prefixes, left=True)
        wanted = {"position_ids": (mask.cumsum(1) - 1).clamp(min=0), "logits_to_keep": 1}
        taken = inspect.signature(self.network.forward).parameters
        extras = {name: value for name, value in wanted.items() if name in taken}
        return self.network(ids, attention_mask=mask, use_cache=False, **extras).logits[:, -1]

    def _pad(self, rows: Sequence[Tokens], left: bool) -> tuple[torch.Tensor, torch.Tensor]:
        """Return padded token ids and their attention mask. Many causal tokenizers cannot pad."""
        longest = max(map(len, rows))
        if longest > (most := getattr(self.network.config, "max_position_embeddings", longest)):
            raise LLMError(
                f"a prompt has {longest} tokens and hf:{self.name} reads {most}: "
                "use a model with a longer context, or fewer agents"
            )
        ids = torch.nn.utils.rnn.pad_sequence(
            [torch.tensor(row, device=self.network.device) for row in rows],
            batch_first=True,
            padding_value=-1,
            padding_side="left" if left else "right",
        )
        return ids.clamp(min=0), (ids >= 0).long()


def _chat_prefix(tokenizer: Any, prompt: str) -> str:
    """The chat up to the place where the model's answer to `prompt` starts.

    A generation prompt can end elsewhere: before a space or a channel's name, or inside the
    model's reasoning.
    """
    turns = [{"role": "user", "content": prompt}, {"role": "assistant", "content": _ANSWER}]
    if _ANSWER not in _render(tokenizer, turns):  # a template that shows no answers
        return _render(tokenizer, turns[:1], add_generation_prompt=True)
    return _render(tokenizer, turns, continue_final_message=True).rpartition(_ANSWER)[0]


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
