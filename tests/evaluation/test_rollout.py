import numpy as np

from gosc_env import Config
from gosc_env.api.observations.layout import ObservationLayout
from gosc_env.evaluation import rollout
from gosc_env.sim.memory import mission_bytes
from gosc_policies import Periodic


def test_the_size_of_a_batch_counts_its_observations(monkeypatch):
    config, sizes = Config(observation="maps"), []
    each = mission_bytes(config) + ObservationLayout(config).mission_bytes
    monkeypatch.setattr(rollout, "_BATCH_BYTES", 3 * each)
    monkeypatch.setattr(rollout.Rollout, "_play", lambda _, batch: sizes.append(len(batch.rows)))
    rollout.Rollout(Periodic(), config, np.arange(100)).run()
    assert sizes == [3] and 3 * each // mission_bytes(config) > 3
