"""However an environment and its policy are copied, the copies go on as the originals do."""

import collections
import copy
import hashlib
import multiprocessing
import os
import pickle
import threading
import time

import cloudpickle
import joblib
import numpy as np
import pytest
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock
from pettingzoo import AECEnv, ParallelEnv

import gosc_env
import registered
from gosc_env import Action, AgentPolicy, FunctionPolicy, Policy, Steered, Team, make_policy
from gosc_env.adapters.gymnasium import AgentVectorEnv
from gosc_env.api import agent_view
from gosc_env.policy.base import configure

pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
WORLD = {"scenario": "attrition", "max_cycles": 26, "shaping": 1.0}
BEFORE, AFTER = 15, 14  # slots, so the copies see the end of a mission and the start of the next
Counts = collections.namedtuple("Counts", "slots")


class Counting(AgentPolicy):
    """Its copies, which the environment holds, write into an array inside a tuple."""

    def __init__(self):
        self.counts = Counts(np.zeros(1, int))

    def act(self, view):
        self.counts.slots[0] += 1
        return Action(keep=True, evidence_rate=1.0 if self.counts.slots[0] % 4 == 0 else None)


class Keeping(Policy):
    """It keeps one list of arrays with the batch under two names."""

    def communicate(self, view, actions):
        kept = view.keep("counts", lambda: dict.fromkeys("ab", [np.zeros(view.shape, int)]))
        kept["a"][0][...] = view.slot
        actions.intent_rate = kept["b"][0] % 3


class Eastward(gosc_env.Core):
    steps = 0

    def target(self, view):
        self.steps += 1
        return self.steps % view.config.grid_size, view.index


class Wandering(Policy):
    def needs(self, config):
        return {"control": "priority", "task": "rescue"}  # where the route planner has a memory

    def communicate(self, view, actions):
        actions.priority = view.uniform(64).reshape(*view.shape, 8, 8)
        actions.stream_rate = view.best_rate


def recurrent(observations, counts):
    return (counts % 2 * np.ones(len(counts), int))[:, None].repeat(10, 1), counts + 1


OWN = {
    "agent": Counting,
    "keeping": Keeping,
    "recurrent": lambda: FunctionPolicy(recurrent, True, initial_state=0, control="comm"),
    "degraded": lambda: make_policy("gosc", degrade="content_independent"),
    "team": lambda: Team(["beacons"] * 3 + [Steered("periodic", Eastward())] * 3),
    "priority": lambda: Team([Wandering()] * 3 + ["beacons"] * 3),
}


def sb3_env(**options):
    pytest.importorskip("stable_baselines3")
    from gosc_env.adapters.sb3 import SB3VecEnv

    return SB3VecEnv(2, **options)


FORMS = {
    "parallel": gosc_env.parallel_env,
    "aec": gosc_env.env,
    "vector": lambda **options: gosc_env.vector_env(2, **options),
    "gymnasium": lambda **options: AgentVectorEnv(2, **options),
    "sb3": sb3_env,
}


def start(env, policy):
    if hasattr(env, "step_async"):
        env.seed(0), env.reset()
    else:
        env.reset(seed=0)
    if isinstance(env, AECEnv):  # so that it is copied while an action waits
        env.step(policy.actions(env)[env.agent_selection])


def turns(env, policy):
    """One for each agent, from the middle of a slot to the middle of the next."""
    actions = policy.actions(env)
    for _ in env.possible_agents:
        env.step(actions[env.agent_selection])
        yield from env.last()[:4]
        if not env.unwrapped.agents:
            env.reset()
        if env.agent_selection == "agent_0":
            actions = policy.actions(env)


def play(env, policy, slots=AFTER):
    """A hash of the observations, rewards and flags."""
    seen = []
    for _ in range(slots):
        if isinstance(env, AECEnv):
            seen += turns(env, policy)
        elif isinstance(env, ParallelEnv):
            seen += [list(part.values()) for part in env.step(policy.actions(env))[:4]]
            if not env.agents:
                env.reset()
        else:
            seen += env.step(policy.actions(env))[:-1]
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in seen)).hexdigest()


def in_a_fork(function):
    context = multiprocessing.get_context("fork")
    answers, answer = context.Pipe(duplex=False)
    child = context.Process(target=lambda: answer.send(function()))
    child.start(), answer.close()
    try:
        assert answers.poll(240), "the forked process hangs"
        return answers.recv()
    finally:
        child.kill(), child.join()


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", [*registered.EACH, *OWN])
def test_a_copy_by_any_route_continues_identically(name, form, tmp_path):
    policy = OWN[name]() if name in OWN else make_policy(name)
    env = FORMS[form](**configure(policy, **WORLD).given)
    start(env, policy), play(env, policy, BEFORE)
    pair, buffers, file = (env, policy), [], tmp_path / "pair"
    stream = pickle.dumps(pair, protocol=5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    joblib.dump(pair, file)
    lent = b"".join(frozen), file.read_bytes()
    copies = {
        "deepcopy": copy.deepcopy(pair),
        "the env alone": (copy.deepcopy(env), policy),
        "each apart": tuple(pickle.loads(pickle.dumps(part)) for part in pair),
        "cloudpickle": cloudpickle.loads(cloudpickle.dumps(pair)),
        "read-only buffers": pickle.loads(stream, buffers=frozen),
        "the original's buffers": pickle.loads(stream, buffers=buffers),
        "read-only memory maps": joblib.load(file, mmap_mode="r"),
        "writable memory maps": joblib.load(file, mmap_mode="r+"),
    }
    played = {route: play(*twins) for route, twins in copies.items()}
    if hasattr(os, "fork"):
        played["fork"] = in_a_fork(lambda: play(*pair))
    assert played == dict.fromkeys(played, play(*pair))
    assert lent == (b"".join(frozen), file.read_bytes())


def test_weights_that_are_loaded_again_go_on_with_a_mission():
    policy = make_policy("learned_notes")
    env = gosc_env.parallel_env(**configure(policy, **WORLD).given)
    start(env, policy), play(env, policy, BEFORE)
    assert play(copy.deepcopy(env), make_policy("learned_notes")) == play(env, policy)


def test_actions_and_views_that_arrive_read_only_can_be_written():
    env, buffers = gosc_env.vector_env(2), []
    env.reset(seed=0), env.view.memory("state", 0)
    stream = pickle.dumps((env.view, gosc_env.Actions((2, 6))), 5, buffer_callback=buffers.append)
    frozen = [bytes(buffer.raw()) for buffer in buffers]
    lent = b"".join(frozen)
    view, actions = pickle.loads(stream, buffers=frozen)
    view.memory("state", 0)[...] = 1
    make_policy("gosc").communicate(view, actions)
    assert actions.heads.any() and lent == b"".join(frozen)


@pytest.mark.parametrize("offset", [0, 1])
def test_read_only_or_unaligned_actions_play_like_any_others(offset):
    env, twin = gosc_env.vector_env(2), gosc_env.vector_env(2)
    env.reset(seed=0), twin.reset(seed=0)
    actions = make_policy("random").actions(env)
    lent = np.frombuffer(bytes(offset) + actions.tobytes(), actions.dtype, offset=offset)
    assert np.array_equal(twin.step(lent.reshape(actions.shape))[0], env.step(actions)[0])
    assert np.array_equal(lent, actions.ravel())


def fork_while_another_thread(occupy, function):
    """`occupy(pause)` calls `pause` at the moment at which the fork is to begin."""
    paused = threading.Event()
    thread = threading.Thread(target=occupy, args=[lambda: (paused.set(), time.sleep(0.2))])
    thread.start()
    assert paused.wait(240)
    try:
        return in_a_fork(function)
    finally:
        thread.join()


@forks
@pytest.mark.parametrize("lock", [global_compiler_lock, ffi.lib._lock], ids=["numba", "llvm"])
def test_a_fork_leaves_no_lock_of_the_compiler_held(lock):
    def hold(pause):
        with lock:
            pause()

    def is_free():
        return lock._lock.acquire(blocking=False)

    assert fork_while_another_thread(hold, is_free)


@forks
def test_a_fork_while_another_thread_reads_an_agent_view(monkeypatch):
    env, layout_of = gosc_env.parallel_env(), agent_view._layout_of
    wanted = env.reset(seed=0)[0]["agent_1"]

    def read(pause):
        monkeypatch.setattr(agent_view, "_layout_of", lambda c: (pause(), layout_of(c))[1])
        return env.view.agent(0, 0).observation

    seen = fork_while_another_thread(read, lambda: env.view.agent(0, 1).observation)
    assert np.array_equal(seen, wanted)


@forks
def test_a_forked_process_starts_threads_of_its_own():
    env, policy = gosc_env.vector_env(16, workers=2), make_policy("periodic")

    def use_threads():
        missions = gosc_env.evaluate(policy, range(4), workers=2, max_cycles=5)
        return play(env, policy, 3), missions["channel_uses"].tolist()

    env.reset(seed=0), use_threads()
    assert in_a_fork(use_threads) == use_threads()
