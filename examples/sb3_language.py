"""Stock PPO invents a language for places. Its twin, whose notes are blank, shows what it is worth.

python examples/sb3_language.py [SLOTS] [SEED] [SCENARIO]
"""

import sys

import matplotlib.pyplot as plt
from stable_baselines3 import PPO

from gosc_env import evaluate
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv
from gosc_env.viz import packet_log


def train(slots, seed, **world):
    pins = {"control": "pins", "action": "continuous", "reward": "local"}
    env = SB3VecEnv(192, max_cycles=32, **pins, **world)  # most suspects are seen early
    steps = {"n_steps": 8, "batch_size": 2048, "n_epochs": 3, "learning_rate": lambda f: 6e-3 * f}
    model = PPO(
        "MlpPolicy", env, gamma=0.5, policy_kwargs={"log_std_init": -0.5}, seed=seed, **steps
    )
    model.learn(slots * env.config.n_agents // env.config.step_slots)
    return SB3Policy(model, deterministic=True)


def draw_words(log, path):
    """One panel for each bit: where the suspects were when it was sent as 0 (blue) and 1 (red)."""
    told = log.dropna(subset="suspect_x")
    figure, panels = plt.subplots(2, 8, figsize=(12, 3.6), layout="constrained")
    for bit, axes in enumerate(panels.flat):
        ones = [note[bit] for note in told["note"]]
        axes.scatter(told["suspect_x"], told["suspect_y"], 9, ones, cmap="coolwarm", vmin=0, vmax=1)
        axes.set(title=f"bit {bit}", xticks=[], yticks=[], aspect=1)
    figure.suptitle("Where the suspect was when each bit was 0 (blue) or 1 (red)")
    figure.savefig(path)


if __name__ == "__main__":
    slots, seed, scenario = sys.argv[1:] + ["3000000", "0", "spotters_small"][len(sys.argv) - 1 :]
    seeds = range(100_000, 100_000 + min(max(int(slots) // 1000, 10), 1000))
    talker = train(int(slots), int(seed), scenario=scenario)
    twin = train(int(slots), int(seed), scenario=scenario, note_content="blank")
    teams = [("PPO", talker, "free"), ("its twin", twin, "blank"), ("silent", "silent", "free")]
    for name, team, content in [*teams, ("pointers", "pointers", "free")]:
        objective = evaluate(team, seeds, scenario=scenario, note_content=content)["objective"]
        print(f"{name}: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
    draw_words(packet_log(talker, seeds[:300], scenario=scenario), "words.png")
