"""Pickles every public class of a release, an instance of each, and running environments.

To record a release, run this with the release on `PYTHONPATH`, in the folder `tests/stored/VERSION`
if it has one, so that its trained weights are pickled too:

    python PATH/stored_pickles.py PATH/tests/stored/pickles_VERSION.zip
"""

import contextlib
import importlib
import inspect
import pickle
import sys
import zipfile
from pathlib import Path

import numpy as np

import gosc_env.studies
import gosc_policies.llm
from gosc_policies.learned import Learned

MODULES = """gosc_env gosc_env.messages gosc_env.studies gosc_env.viz gosc_env.adapters.sb3
    gosc_env.adapters.gymnasium gosc_policies gosc_policies.communicators gosc_policies.learned
    gosc_policies.llm"""
SMALL = {"grid_size": 8, "n_agents": 2, "n_survivors": 2, "max_cycles": 12}
ENVIRONMENTS = {
    "parallel_env": lambda: gosc_env.parallel_env(**SMALL),
    "env": lambda: gosc_env.env(**SMALL, task="rescue"),
    "vector_env": lambda: gosc_env.vector_env(2, **SMALL, downlink_loss=0.2),
}


def public_classes():
    for name in MODULES.split():
        with contextlib.suppress(ImportError):  # an earlier release lacks some
            module = importlib.import_module(name)
            things = {f"{name}.{each}": getattr(module, each) for each in module.__all__}
            yield from ((path, thing) for path, thing in things.items() if inspect.isclass(thing))


def samples():
    """Instances with options of their own."""
    periodic = gosc_policies.Periodic(interval=3)
    return {
        "a config": gosc_env.Config(task="rescue", n_agents=3),
        "a team": gosc_env.Team([periodic, gosc_policies.GOSC(price=1e-4)] * 3),
        "a noisy value": gosc_policies.GOSC(value=gosc_policies.LogNormal("tom", 1.0)),
        "a trainer": gosc_policies.learned.PPO(steps=10),
        "a function": gosc_env.FunctionPolicy(np.argmax),
        "a core": gosc_policies.llm.LLMCore(model="openai:tiny", cache="only", cache_dir="."),
        "a study": gosc_env.studies.load_study(Path(__file__).parents[1] / "stored/study_v1.toml"),
        "an action": gosc_env.Action(target=(1, 2)),
        "actions": gosc_env.Actions((1, 2)),
    }


def fly(env, slots):
    """Steps with explicit targets, which no float decides, and returns the drones' cells."""
    for slot in range(slots):
        action = env.unwrapped.encode(gosc_env.Action(target=(slot, 7 - slot)))
        if hasattr(env, "num_envs"):
            env.step(np.broadcast_to(action, env.action_space.shape))
        elif hasattr(env, "agent_iter"):
            for _ in env.agents:
                env.step(action)
        else:
            env.step(dict.fromkeys(env.agents, action))
    return env.unwrapped.view.position.tolist()


def things(running):
    for path, kind in public_classes():
        yield f"class {path}", kind
        with contextlib.suppress(TypeError, gosc_env.GoscError):  # it needs arguments
            yield path, kind()
    yield from samples().items()
    for weights in sorted(Path().glob("*/weights.npz")):
        yield f"weights {weights.parent}", Learned(weights=str(weights))
    for name, make in ENVIRONMENTS.items():
        env = make()
        if running:
            env.reset(seed=0)
            fly(env, 3)
        yield f"environment {name}", env


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1], "w", zipfile.ZIP_LZMA) as archive:
        for name, thing in things(running=gosc_env.__version__ >= "0.3"):
            archive.writestr(name, pickle.dumps(thing))
