"""An option that was given holds, and a default follows the options that it depends on."""

import copy
import dataclasses
import pickle

import numpy as np
import pytest

import gosc_env
from gosc_env import Config, Core, FunctionPolicy, OptionError, Steered, Team, evaluate
from gosc_env.policy.base import OptionOverruled, configure
from gosc_policies import GOSC, Genie, LogNormal, Periodic
from missions import started

TINY = {"grid_size": 12, "n_agents": 2, "n_survivors": 2, "max_cycles": 15}
REPLACERS = [dataclasses.replace, Config.replace]


class Corner(Core):
    def target(self, view):
        return 0, 0


def silent(observation):
    return np.zeros(10, int)


@pytest.mark.parametrize("replace", REPLACERS)
@pytest.mark.parametrize("clone", [lambda c: c, copy.copy, lambda c: pickle.loads(pickle.dumps(c))])
def test_a_derived_default_follows_and_a_given_value_stays(replace, clone):
    assert replace(clone(Config()), task="rescue") == Config(task="rescue")
    assert replace(replace(clone(Config()), snr_db=0), task="rescue").channel_price == 5e-5
    assert replace(clone(Config(channel_price=1e-3)), task="rescue").channel_price == 1e-3
    assert replace(clone(Config()), task="rescue", channel_price=1e-3).channel_price == 1e-3
    listed = replace(clone(Config()), survivors=[(1, 1), (2, 2)])
    assert listed.n_survivors == 2 and replace(listed, survivors=None).n_survivors == 8
    with pytest.raises(OptionError, match="survivors lists 1"):
        replace(clone(Config(n_survivors=8)), survivors=[(1, 1)])


def test_how_a_config_was_made_is_no_part_of_its_value():
    short, full = Config(task="rescue"), Config(**vars(Config(task="rescue")))
    assert short == full and hash(short) == hash(full) and repr(short) == repr(full)
    assert vars(short) == dataclasses.asdict(short) == full.given
    assert Config(control="full", channel_price=None).given == {"control": "full"}


@pytest.mark.parametrize(
    ("policy", "options"),
    [
        (Steered("gosc", Corner()), {"control": "comm"}),
        (Team([Steered("gosc", Corner()), "raw"]), {"control": "move"}),
        (FunctionPolicy(silent, control="comm"), {"control": "full"}),
        (FunctionPolicy(silent, channel="ideal"), {"channel": "outage"}),
        (FunctionPolicy(silent, snr_db=0), {"snr_db": 5}),
        ("learned", {"observation": "maps"}),
    ],
)
def test_a_need_that_contradicts_an_option_is_refused(policy, options):
    (name,) = options
    with pytest.raises(OptionError, match=f"needs {name}=.*leave {name} out"):
        evaluate(policy, [0], **TINY, **options)


def test_one_need_can_lead_to_another():
    team = Team([FunctionPolicy(silent, shared_budget=99), "raw"])
    assert configure(team, **TINY).allocation == "fair"


@pytest.mark.parametrize(("policy", "usual"), [(GOSC(), "price"), (Periodic(), "fair")])
def test_an_allocation_is_the_policys_usual_one_unless_given(policy, usual):
    options = TINY | {"shared_budget": 40}
    rows = {a: evaluate(policy, range(3), allocation=a, **options) for a in ("price", "fair")}
    assert evaluate(policy, range(3), **options).equals(rows[usual])
    assert not rows["price"].equals(rows["fair"])


@pytest.mark.parametrize("genie", [Genie(), Team([Genie()] * 2), Steered(Genie(), Corner())])
def test_the_genie_says_that_it_replaces_the_radio(genie, recwarn):
    usual = evaluate(genie, [0], **TINY)
    assert not [warning for warning in recwarn if warning.category is OptionOverruled]
    with pytest.warns(OptionOverruled, match="channel='ideal', not 'finite_blocklength'"):
        assert evaluate(genie, [0], channel="finite_blocklength", **TINY).equals(usual)


def intent_values(policy):
    return policy.explain([0], **TINY)["value"].tolist()


def test_gosc_passes_its_options_to_a_value_however_that_is_given():
    options = {"temperature": 3.0, "confirm_value": 0.5}
    mind = GOSC().value_function
    assert GOSC(value=mind, **options).value_function == GOSC(**options).value_function
    assert mind == GOSC().value_function
    wrapped = intent_values(GOSC(value=LogNormal("tom"), **options))
    assert wrapped == intent_values(GOSC(degrade="log_normal", **options))
    assert wrapped != intent_values(GOSC(value=LogNormal("tom"), confirm_value=0.5))
    assert GOSC(value=mind, scheduler="set_valued").value_function.joint


@pytest.mark.parametrize("value", ["age", "divergence", LogNormal("throughput"), lambda v, c: 1])
def test_gosc_does_not_ignore_an_option_that_its_value_cannot_use(value):
    with pytest.raises(OptionError, match="temperature needs value='tom'"):
        GOSC(value=value, temperature=1)
    with pytest.warns(UserWarning, match="values each message alone"):
        GOSC(value=value, scheduler="set_valued")


@pytest.mark.parametrize(
    "make", [gosc_env.parallel_env, gosc_env.env, lambda: gosc_env.vector_env(1)]
)
@pytest.mark.parametrize("name", ["snr_db", "config"])
def test_assigning_an_option_is_refused(make, name):
    with pytest.raises(OptionError, match=f"{name} cannot be changed"):
        setattr(make(), name, 0)


def test_a_new_render_mode_takes_effect():
    env = started(render_mode="rgb_array", **TINY)
    assert env.render().ndim == 3
    env.render_mode = "ansi"
    assert isinstance(env.render(), str)
