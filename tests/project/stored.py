"""Writes a file of each format that users keep, and records what the release makes of it.

To record a release, make the folder `tests/stored/VERSION` with a `scenario.toml`, its maps and a
`study.toml`. Run this file there, with the release installed and `tests/support` on `PYTHONPATH`.
"""

import json
import shutil
import tempfile
from pathlib import Path

from gosc_env import Steered, evaluate, make_core
from gosc_env.studies import read_missions, run_study
from gosc_policies.learned import PPO, Evolution, Notes, Talk, train
from llm_server import serving

# A float's last digit differs between CPUs, and can settle a tie in the planner. To avoid ties,
# this world has short missions, and a prior with no two cells alike.
WORLD = {"scenario": "scenario.toml", "task": "rescue"}
COUNTS = ["slots", "transmissions", "payload_bits", "lost_packets"]
SMALL_PPO = {"missions": 4, "horizon": 12, "hidden": 4, "minibatches": 2, "play": "sampled"}
TRAINERS = {
    "ppo": lambda steps: PPO(steps=steps, **SMALL_PPO),
    "recurrent_ppo": lambda steps: PPO(steps=steps, memory=3, imitate="periodic", **SMALL_PPO),
    "evolution": lambda steps: Evolution(steps=steps, pairs=4),
    "notes": lambda steps: Notes(steps=steps, missions=4, updates=2, hidden=4, interval=3),
    "talk": lambda steps: Talk(steps=steps, model="stored_network:Small", missions=4, updates=2),
}
STEPS = 96
MODELS = ["openai:tiny", "hf:google/flan-t5-small"]


def counts(policy, **options):
    """Some whole numbers that tell how three missions went."""
    return evaluate(policy, range(3), **WORLD | options)[COUNTS].to_dict("list")


def steered(model, **options):
    return Steered("gosc", make_core("llm", model=model, **options), agents=[0])


def record(work):
    """Writes the files to the working directory, by way of the folder `work`."""
    seen = {task: counts("gosc", task=task) for task in ("search", "rescue")}

    run_study("study.toml", work / "results", workers=1)
    shutil.copy(work / "results/missions.sqlite", ".")
    shutil.copy(work / "results/studies/study/validation.csv", ".")
    read_missions(work / "results", "study").to_csv("missions.csv.gz", index=False)

    for name, trainer in TRAINERS.items():
        seen[name] = counts(train(trainer(STEPS), work / name, **WORLD))
        Path(name).mkdir()
        for file in ("weights.npz", "checkpoint.npz"):
            shutil.copy(work / name / file, name)

    served, local = MODELS
    with serving(None) as server:
        seen[served] = counts(steered(served, base_url=server.url, cache_dir="."))
    seen[local] = counts(steered(local, cache_dir="."))
    return seen


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        lines = [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in record(Path(folder)).items()]
    Path("played.json").write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
