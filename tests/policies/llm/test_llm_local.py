"""The Hugging Face back end: flan-t5-small for real, and tiny causal models made here."""

import string
import sys
import warnings

import pytest

pytest.importorskip("tokenizers")
pytest.importorskip("torch")
pytest.importorskip("transformers")

import tokenizers
import torch
import transformers

import gosc_policies.llm
from gosc_env import PolicyError, Steered, evaluate, make_core
from gosc_policies.llm import LLMError, huggingface
from gosc_policies.llm.backend import Question
from gosc_policies.llm.cache import Cache
from llm_server import outcomes

pytestmark = pytest.mark.slow

FLAN = "google/flan-t5-small"
LABELS = tuple("ABCDE")
QUESTIONS = [Question("Pick " + "one of them, " * n, LABELS) for n in (1, 6, 3)]
CHAT = "[user]{{ messages[0].content }}{% if add_generation_prompt %}[model]{% endif %}"
TURNS = (
    "{%% for m in messages %%}{%% if m.role == 'user' %%}[user]{{ m.content }}"
    "{%% else %%}%s{{ m.content | trim }}[END]{%% endif %%}{%% endfor %%}"
    "{%% if add_generation_prompt %%}%s{%% endif %%}"
)
PLAIN, THINKING = TURNS % ("[model]", "[model]"), TURNS % ("[model]", "[model]<think>")
DATED = "{{ date_string if date_string is defined else strftime_now('%d %b %Y') }}" + PLAIN
SIZES = {"vocab_size": 128, "hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2}


def play(model, folder, **options):
    core = make_core("llm", model=f"hf:{model}", cache_dir=folder, **options)
    return evaluate(Steered("gosc", core, agents=[0, 2, 4]), range(2), max_cycles=8)


def forget_extra(monkeypatch):
    monkeypatch.delattr(gosc_policies.llm, "huggingface")
    monkeypatch.delitem(sys.modules, "gosc_policies.llm.huggingface")
    monkeypatch.setitem(sys.modules, "transformers", None)


def save_causal(folder, config, template=None, letters=string.printable):
    """A model with random weights, and a token for each character."""
    vocabulary = {letter: number for number, letter in enumerate(letters)}
    inner = tokenizers.Tokenizer(tokenizers.models.BPE(vocabulary, [], unk_token="0"))
    tokenizer = transformers.PreTrainedTokenizerFast(tokenizer_object=inner, chat_template=template)
    tokenizer.save_pretrained(folder)
    torch.manual_seed(0)
    transformers.AutoModelForCausalLM.from_config(config).save_pretrained(folder)
    return huggingface.load(str(folder), None, "float32", "cpu")


def gpt2(**options):
    ends = {"bos_token_id": 0, "eos_token_id": 0}
    return transformers.GPT2Config(**SIZES, **ends, initializer_range=0.5, **options)


def llama():
    return transformers.LlamaConfig(**SIZES, intermediate_size=16, initializer_range=0.5)


def test_flan_t5_steers_a_team_and_the_run_replays_without_it(tmp_path, monkeypatch):
    first = play(FLAN, tmp_path)
    assert (first.llm_calls >= 5).all() and first.llm_failures.sum() == 0
    planners = evaluate("gosc", range(2), max_cycles=8)
    assert not first.channel_uses.equals(planners.channel_uses)
    forget_extra(monkeypatch)
    again = play(FLAN, tmp_path)
    assert outcomes(again).equals(outcomes(first)) and again.llm_calls.sum() == 0


def test_flan_t5_answers_questions_and_its_scores_are_those_of_generation():
    model = huggingface.load(FLAN, None, "float32", None)
    questions = [
        Question("Which is a fruit?\nOptions:\nA. car\nB. apple\nC. chair", LABELS[:3]),
        Question("Which of these animals barks?\nOptions:\nA. fish\nB. cat\nC. dog", LABELS[:3]),
    ]
    assert [reply.label for reply in model.answer(questions)] == ["B", "C"]
    tokens = model.tokenizer.convert_tokens_to_ids(["▁A", "▁B", "▁C"])
    for question, scores in zip(questions, model.scores(questions), strict=True):
        inputs = model.tokenizer(question.prompt, return_tensors="pt")
        generated = model.network.generate(
            **inputs, max_new_tokens=1, output_logits=True, return_dict_in_generate=True
        )
        torch.testing.assert_close(scores, generated.logits[0][0, tokens], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("config", "template", "text"),
    [
        (gpt2, None, "{}\nAnswer: "),
        (llama, CHAT, "[user]{}[model]"),
        (llama, PLAIN, "[user]{}[model]"),
        (llama, THINKING, "[user]{}[model]"),
        (llama, TURNS % (" ", ""), "[user]{} "),
        (llama, TURNS % ("[model][final]", "[model]"), "[user]{}[model][final]"),
        (llama, DATED, "26 Jul 2024[user]{}[model]"),
        (llama, '{{ strftime_now("%Y-%m-%d") }}' + PLAIN, "2024-07-26[user]{}[model]"),
    ],
)
def test_a_causal_batch_scores_as_each_prompt_does_alone(tmp_path, config, template, text):
    model = save_causal(tmp_path, config(), template)
    for question, scores in zip(QUESTIONS, model.scores(QUESTIONS), strict=True):
        ids = [string.printable.index(letter) for letter in text.format(question.prompt)]
        alone = model.network(torch.tensor([ids])).logits[0, -1]
        wanted = alone[[string.printable.index(letter) for letter in LABELS]]
        torch.testing.assert_close(scores, wanted, atol=1e-4, rtol=0)


def test_a_causal_model_in_a_folder_steers_a_team_in_bfloat16(tmp_path):
    save_causal(tmp_path / "model", llama(), CHAT)
    assert play(tmp_path / "model", tmp_path, dtype="bfloat16").llm_calls.all()
    assert huggingface.load(str(tmp_path / "model"), None, "bfloat16", None).network.dtype == (
        torch.bfloat16
    )


def stored_by_the_first_release(folder, **options):
    """Reads a cache that has an answer under the key of 0.1.0."""
    model = f"hf:{folder / 'model'}"
    Cache(folder, {"model": model, "dtype": "float32", "revision": None}).write({QUESTIONS[0]: "C"})
    return make_core("llm", model=model, cache_dir=folder, **options)._open_cache().read(QUESTIONS)


@pytest.mark.parametrize(
    ("template", "stands"), [(None, True), (PLAIN, True), (THINKING, False), (DATED, False)]
)
def test_an_answer_of_the_first_release_stands_if_it_was_scored_alike(tmp_path, template, stands):
    save_causal(tmp_path / "model", llama(), template)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "replaying")
        assert stored_by_the_first_release(tmp_path) == ({QUESTIONS[0]: "C"} if stands else {})


def test_a_replay_follows_the_first_release_and_says_so_until_it_is_asked_again(tmp_path):
    save_causal(tmp_path / "model", llama(), THINKING)
    with pytest.warns(UserWarning, match="0.1.0 stored, and that were scored differently"):
        assert stored_by_the_first_release(tmp_path, cache="only") == {QUESTIONS[0]: "C"}
    core = make_core("llm", model=f"hf:{tmp_path / 'model'}", cache_dir=tmp_path)
    core._open_cache().write({QUESTIONS[0]: "D"})
    assert stored_by_the_first_release(tmp_path, cache="only") == {QUESTIONS[0]: "D"}


def test_a_template_that_raises(tmp_path):
    with pytest.raises(LLMError, match="chat template of .* fails .*no chats"):
        save_causal(tmp_path, llama(), "{{ raise_exception('no chats') }}").answer(QUESTIONS)


def test_a_prompt_that_is_too_long(tmp_path):
    with pytest.raises(LLMError, match="tokens and .* reads 32"):
        save_causal(tmp_path, gpt2(n_positions=32)).answer(QUESTIONS)


def test_a_tokenizer_without_the_labels(tmp_path):
    with pytest.raises(LLMError, match="cannot tell A, B, C, D, E apart"):
        save_causal(tmp_path, gpt2(), letters="0AB").answer(QUESTIONS)


def test_scores_that_overflow_are_a_failure(tmp_path):
    model = save_causal(tmp_path, gpt2())
    model.network.transformer.ln_f.bias.data.fill_(float("nan"))
    assert all(r.label is None and "overflow" in r.problem for r in model.answer(QUESTIONS))


def test_a_model_that_cannot_be_loaded_stops_even_a_run_with_a_fallback(tmp_path):
    with pytest.raises(PolicyError, match="cannot load hf:.*give the hub name or the folder"):
        play(tmp_path, tmp_path / "cache", fallback="planner")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    forget_extra(monkeypatch)
    with pytest.raises(PolicyError, match='needs the "hf" extra'):
        play(FLAN, tmp_path)
