"""Records what each shipped policy name plays, and the constants and weights that it ships.

After adding a name, a table of constants or a file of weights, run this. It only adds:

    python tests/project/shipped_results.py
"""

import contextlib
import dataclasses
import hashlib
import json
import platform
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
from llvmlite.binding import get_host_cpu_features

import gosc_policies
from gosc_env import OptionError, evaluate, make_policy

FILE = Path(__file__).with_suffix(".json")
PACKAGE = Path(gosc_policies.__file__).parent
SCENARIOS = "paper attrition two_sensors terrain crowded shadowed wide scouts contended"
SPOTTERS = "spotters_small spotters spotters_contended"  # for the teams under pins, and for runs
SEEDS = range(3)
COUNTS = ["slots", "payload_bits", "lost_packets"]


def names():
    points = distribution("gosc-env").entry_points.select(group="gosc_env.policies")
    return {point.name: point for point in points}


def calls(name):
    """Yields the options of the policy and of the environment that select what the name ships."""
    policy = names()[name].load()
    options = {field.name for field in dataclasses.fields(policy)}
    yield {}, {}
    if "run" in options:
        yield from (({"run": run}, {}) for run in range(3))
    if "suite" in options:
        yield {"suite": 1}, {}
    if hasattr(policy, "_tuning"):  # a team that plans its own routes
        yield {"interval": None} if name == "beacons" else {}, {"control": "priority"}
    if name == "sectors":
        yield {"sends": "suspects"}, {"control": "priority"}


def play(name, options, environment, world):
    """Whole numbers that tell how each mission went."""
    scenario, task = world.split()
    policy = make_policy(name, **options)
    table = evaluate(policy, SEEDS, workers=1, scenario=scenario, task=task, **environment)
    return table[COUNTS].to_numpy(int).tolist()


def arithmetic():
    """What decides the last digit of a float32 in a kernel."""
    features = get_host_cpu_features()
    return " ".join([platform.machine(), *filter(features.get, ["avx2", "avx512f", "fma"])])


def digests():
    """A hash of each file of weights, and of each table of constants."""
    found = {}
    for path in sorted(PACKAGE.rglob("*.npz")):
        with np.load(path) as arrays:
            numbers = (n for n in sorted(arrays) if arrays[n].dtype.kind in "fiub")
            found[_name(path)] = b"".join(arrays[name].tobytes() for name in numbers)
    for path in sorted(PACKAGE.rglob("*.toml")):
        found |= _tables(_name(path), tomllib.loads(path.read_text("utf-8")))
    return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in found.items()}


def _name(path):
    return path.relative_to(PACKAGE).as_posix()


def _tables(name, table):
    values = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if values:
        yield name, json.dumps(values, sort_keys=True).encode()
    for key in sorted(table.keys() - values.keys()):
        yield from _tables(f"{name} {key}", table[key])


def load():
    return json.loads(FILE.read_text("utf-8"))


def add(record):
    record["digests"] = digests() | record["digests"]
    known = [each["call"] for each in record["played"]]
    for call in ([name, *how] for name in names() for how in calls(name)):
        if call not in known:
            missions, pins = {}, isinstance(make_policy(call[0]), gosc_policies.Silent)
            scenarios = (SPOTTERS if pins or "run" in call[1] else SCENARIOS).split()
            for world in (f"{at} {task}" for at in scenarios for task in ("search", "rescue")):
                with contextlib.suppress(OptionError):  # its weights do not fit that world
                    missions[world] = play(*call, world)
            if missions:
                record["played"].append({"call": call, "cpu": arithmetic(), "missions": missions})
    return record


if __name__ == "__main__":
    record = add(load())
    played = ",\n".join(json.dumps(each, separators=(",", ":")) for each in record["played"])
    hashes = json.dumps(record["digests"], indent=0)
    FILE.write_text(f'{{"digests": {hashes},\n"played": [\n{played}\n]}}\n', encoding="utf-8")
