"""`help`, editors and type checkers know the options."""

import inspect
import pydoc
import typing

import pytest

import gosc_env
from gosc_env import messages, studies, viz
from gosc_env.adapters.gymnasium import AgentVectorEnv
from gosc_env.options.config import OPTIONS
from gosc_env.options.keywords import Options
from gosc_policies import analysis, learned

MODULES = (gosc_env, messages, studies, viz, analysis, learned)
PUBLIC = [AgentVectorEnv, *(getattr(module, name) for module in MODULES for name in module.__all__)]
TAKE_THEIR_OWN = (gosc_env.make_policy, gosc_env.make_core)


def keywords_of(thing):
    function = vars(thing).get("__init__") if inspect.isclass(thing) else thing
    parameters = inspect.signature(function).parameters if inspect.isfunction(function) else {}
    keywords = parameters.get("options")
    return keywords if keywords and keywords.kind is keywords.VAR_KEYWORD else None


@pytest.mark.parametrize(
    "thing",
    [thing for thing in PUBLIC if keywords_of(thing) and thing not in TAKE_THEIR_OWN],
    ids=lambda thing: thing.__name__,
)
def test_whatever_takes_the_options_names_and_types_them(thing):
    assert keywords_of(thing).annotation == typing.Unpack[Options]
    text = pydoc.render_doc(thing)
    assert [name for name in OPTIONS if f"  {name}=" not in text] == []


def test_the_types_cover_every_option_and_help_names_the_table():
    assert tuple(Options.__annotations__) == OPTIONS
    assert str(inspect.signature(gosc_env.evaluate)).endswith("-> pandas.DataFrame")
