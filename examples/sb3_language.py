"""Stock PPO invents a language for places. Its twin, whose notes are blank, shows what it is worth.

python examples/sb3_language.py [SLOTS] [SEED] [SCENARIO]
"""

import sys

from stable_baselines3 import PPO

from gosc_env import evaluate
from gosc_env.adapters.sb3 import SB3Policy, SB3VecEnv
from gosc_env.studies import analyse_notes


def train(slots, seed, callback=None, **world):
    pins = {"control": "pins", "action": "continuous", "reward": "local"}
    env = SB3VecEnv(192, max_cycles=32, **pins, **world)  # most suspects are seen early
    steps = {"n_steps": 8, "batch_size": 2048, "n_epochs": 3}
    steps["learning_rate"] = lambda remaining: 6e-3 * max(remaining, 0)
    model = PPO(
        "MlpPolicy", env, gamma=0.5, policy_kwargs={"log_std_init": -0.5}, seed=seed, **steps
    )
    model.learn(slots * env.config.n_agents // env.config.step_slots, callback)
    return SB3Policy(model, deterministic=True)


if __name__ == "__main__":
    slots, seed, scenario = sys.argv[1:] + ["3000000", "0", "spotters_small"][len(sys.argv) - 1 :]
    seeds = range(100_000, 100_000 + min(max(int(slots) // 1000, 10), 1000))
    talker = train(int(slots), int(seed), scenario=scenario)
    twin = train(int(slots), int(seed), scenario=scenario, note_content="blank")
    teams = [("PPO", talker, "free"), ("its twin", twin, "blank"), ("silent", "silent", "free")]
    for name, team, content in [*teams, ("pointers", "pointers", "free")]:
        objective = evaluate(team, seeds, scenario=scenario, note_content=content)["objective"]
        print(f"{name}: objective {objective.mean():.1f} ± {1.96 * objective.sem():.1f}")
    analyse_notes(talker, seeds[:300], scenario=scenario).save("words.png")
