"""Two policies on one rescue: an animation, a timeline, and why GOSC held its messages back.

python examples/watch_a_mission.py [FOLDER]
"""

import sys
import tempfile
from pathlib import Path

from gosc_env import viz
from gosc_policies import GOSC, Periodic

folder = Path(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp(prefix="gosc-"))
folder.mkdir(parents=True, exist_ok=True)

policies = {"GOSC": GOSC(price=1e-4), "every fourth slot": Periodic(interval=4)}
replay = viz.watch(policies, seed=0, task="rescue")
print(replay)
replay.save(folder / "rescue.gif", every=3)

logs = replay.logs()
viz.timeline(logs).savefig(folder / "timeline.png")
print(logs["GOSC"].groupby(["kind", "reason"]).size().unstack(fill_value=0))
print(f"See rescue.gif and timeline.png in {folder}")
