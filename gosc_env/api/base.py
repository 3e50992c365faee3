"""What the PettingZoo and the vector environment have in common."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from gosc_env.api.actions.heads import Action
from gosc_env.api.batch_view import BatchView
from gosc_env.api.masks import action_masks
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.api.seeding import Seeding
from gosc_env.api.step_rewards import StepRewards
from gosc_env.api.stepping import Stepper
from gosc_env.errors import OptionError, ResetNeeded, warn
from gosc_env.jit import Array
from gosc_env.options.checks import Integer
from gosc_env.options.config import OPTIONS, Config
from gosc_env.sim import memory
from gosc_env.sim.simulator import Simulator
from gosc_env.sim.unpickling import OwnsArrays

RENDERING: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 10}
_LIVE_OBSERVATIONS = 3  # the caller's last batch, the new one, and the final ones
_SPACE_SIZE = 2.5  # a Box holds two floats and two flags for each float of an observation


def require_memory(config: Config, n_missions: int) -> None:
    """Refuses an environment whose missions, observations and spaces cannot fit the memory."""
    observed = ObservationLayout(config).mission_bytes
    each = memory.mission_bytes(config) + _LIVE_OBSERVATIONS * observed
    memory.require(n_missions, each, shared=int(_SPACE_SIZE * observed))


def forwarded(owner: str, name: str) -> Any:
    """A property that gets and sets `name` on the environment in the attribute `owner`."""
    return property(
        lambda wrapper: getattr(getattr(wrapper, owner), name),
        lambda wrapper, value: setattr(getattr(wrapper, owner), name, value),
    )


class FixedOptions:
    """Refuses an assignment to an option, which would be read back and have no effect."""

    _fixed = frozenset({"config", *OPTIONS})
    _settable: tuple[str, ...] = ()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._fixed and name not in self._settable:
            raise OptionError(f"{name} cannot be changed here: make a new environment with it")
        super().__setattr__(name, value)


class SimulatorEnv(FixedOptions, OwnsArrays):
    config: Config
    _renderer: Any = None
    _replaces = False  # whether a mission is replaced in the step in which it ends

    def __init__(self, config: Config, n_missions: int, workers: int = 1) -> None:
        require_memory(config, n_missions)
        self._seeding = Seeding()
        self._build(config, n_missions, workers)

    def _build(self, config: Config, n_missions: int, workers: int = 1) -> None:
        self._simulator = Simulator(config, n_missions, workers)
        vars(self)["config"] = config
        self._view = BatchView(self._simulator)
        self._stepper = Stepper(self._simulator, self._view, self._replaces)
        self._step_rewards = StepRewards(self._simulator)
        self._agent_numbers = np.broadcast_to(np.arange(config.n_agents), self._view.shape)

    @property
    def view(self) -> BatchView:
        """The `BatchView` of what the agents know now, on which policies act."""
        self._require_reset()
        return self._view

    @property
    def np_random(self) -> np.random.Generator:
        """The random generator that wrappers draw from, which `reset` seeds.

        If you assign one, missions without a seed are drawn from it.
        """
        return self._seeding.generator

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._seeding.set_generator(generator)

    @property
    def np_random_seed(self) -> int:
        """The seed of `np_random`, or -1 for a generator that you set."""
        return self._seeding.seed

    @property
    def observation_names(self) -> tuple[str, ...]:
        """The names of the entries along an observation's last axis."""
        return self._view.observation_layout.names

    @property
    def action_names(self) -> tuple[str, ...]:
        """The names of an action's entries, or heads."""
        return self._view.action_layout.names

    def encode(self, action: Action) -> Array:
        """Returns the element of an agent's action space that means the same as `action`."""
        return self._view.action_layout.encode(action)

    def decode(self, element: Any, agent: int = 0) -> Action:
        """Returns the `Action` that an `element` of an agent's action space stands for.

        A compact action gets the rates that this `agent` of the first mission would use now.
        """
        agent = Integer(0, self.config.n_agents - 1)("agent", agent)
        view = self.view if self.config.action == "compact" else self._view
        return view.action_layout.decode(element, view.agents, agent)

    def action_masks(self) -> Array:
        """Returns a mask shaped (missions, agents, choices), False where a choice has no effect.

        The choices of all heads stand side by side. Every action is legal, masked or not.
        """
        return action_masks(self.view)

    def note_arrivals(self) -> Array:
        """Returns a mask shaped (missions, receiver, sender), True where a note just arrived."""
        return self.view.note_arrivals.copy()

    def note_delays(self) -> Array:
        """Returns when each note that just arrived was written, for gradients across the channel.

        The array is shaped (missions, receiver, sender). An entry d means that the note's bits are
        those of the sender's action d steps ago, where 1 is the latest step. It is 0 for no note.
        """
        arrived, agents = self.view.note_arrivals, self._simulator.agents
        mission, receiver, sender = places = np.nonzero(arrived)
        delivered = agents.sent_notes["delivered"][mission, sender, agents.inbox.slots[places]]
        written = agents.sent_notes["written"][mission, sender, delivered]
        delays = np.zeros(arrived.shape, np.int64)
        delays[places] = -((written - agents.slot[mission, receiver]) // self.config.slots_per_step)
        return delays

    @property
    def render_mode(self) -> str | None:
        """The option that says what `render` produces."""
        return self.config.render_mode

    def close(self) -> None:
        """Closes the window, if there is one."""
        if self._renderer is not None:
            self._renderer.close()
        self._renderer = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_renderer": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._seeding.unpickled = True

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Unlike a pickle, a deep copy always goes on to the same missions as its original."""
        clone = memo[id(self)] = object.__new__(type(self))
        vars(clone).update(copy.deepcopy(self.__getstate__(), memo))
        return clone

    def _step_input(self, elements_for: Callable[[BatchView], Array]) -> Any:
        """The elements, shaped (missions, agents, ...), that a policy chooses, in `step`'s form."""
        return elements_for(self.view)

    def _step(self, elements: Any, restarting: Array | None = None) -> tuple[Array, Array]:
        """Check every agent's element of the action space, and play a slot by them.

        The `restarting` rows start their next missions instead. Returns observations and rewards.
        """
        choices = self._view.action_layout.read(elements, self._agent_numbers)
        self._seeding.unpickled = False
        self._step_rewards.begin()
        if restarting is not None:
            self._simulator.schedule_reset(restarting, self._simulator.next_seeds(restarting))
        return self._advance(self._simulator.rows, choices), self._step_rewards.rewards()

    def _start(self, rows: Array, seeds: Array, out: Array | None = None) -> Array:
        """Begin missions in `rows`. Returns `out`, or a new batch, with their observations."""
        self._simulator.schedule_reset(rows, seeds)
        return self._advance(rows, None, out)

    def _advance(self, rows: Array, choices: Array | None, out: Array | None = None) -> Array:
        out = self._stepper.advance(rows, choices, out)
        if self.render_mode == "human":
            self._render(0)
        return out

    def _render(self, mission: int) -> Array | str | None:
        if self.render_mode is None:
            warn("render() needs a render_mode: make the env with one", UserWarning, stacklevel=3)
            return None
        self._require_reset()
        if self._renderer is None:
            from gosc_env.render.renderer import Renderer

            self._renderer = Renderer(self.render_mode, RENDERING["render_fps"])
        return self._renderer.render(self._simulator, mission)

    def _require_reset(self) -> None:
        if not self._simulator.missions.starts[0]:
            raise ResetNeeded("no mission has started: call reset() first")

    def _check_reset_options(self, options: dict[str, Any] | None) -> None:
        """Refuse the options of `Config`. PettingZoo's tests require that other keys pass."""
        for name in options or ():
            if name in OPTIONS:
                raise OptionError(f"reset cannot change {name}: make a new environment with it")
