import numpy as np
import pytest

from gosc_env import OptionError, Policy, evaluate
from gosc_policies import GOSC, Beacons, probes
from gosc_policies.analysis import listening

SMALL = {"grid_size": 12, "n_agents": 3, "note_bits": 6}


class Chatter(Policy):
    """Plays GOSC, sends notes of two lengths, and only logs what it hears."""

    def __init__(self):
        self.heard = []

    def communicate(self, view, actions):
        GOSC().communicate(view, actions)
        actions.note = view.uniform(6) < 0.5
        actions.note[..., 0] = view.slot % 2
        actions.note_length, actions.note_rate = 3 * (view.slot % 2), view.best_rate
        arrived = view.note_arrivals & view.acting[..., None]
        self.heard += zip(view.note_lengths[arrived], view.notes[arrived][:, 0], strict=True)


def test_a_policy_that_ignores_its_notes_loses_exactly_nothing():
    policy = Chatter()
    found = listening(policy, range(10), workers=1, **SMALL)
    assert list(found.index) == ["heard", "dropped", "swapped"]
    assert (found[["change", "low", "high"]] == 0).all().all()
    assert set(policy.heard) == {(6, 0), (3, 1)}, "a note was swapped for one of another length"
    assert found["objective"]["heard"] == evaluate(policy, range(10), **SMALL)["objective"].mean()


@pytest.mark.slow
def test_beacons_are_listened_to():
    figures = probes.listening(Beacons(), range(60), scenario="attrition")
    assert len(figures) == 2 and all(figure.low > 0 for figure in figures.values())


def test_the_result_does_not_depend_on_the_workers():
    one, two = (listening("beacons", range(8), workers=n, grid_size=16) for n in (1, 2))
    assert one.equals(two) and np.ptp(one["objective"]) > 0


def test_it_needs_notes():
    with pytest.raises(OptionError, match="note_bits"):
        listening("gosc", range(2))


def test_a_team_under_pins_depends_on_its_notes_and_on_their_content():
    table = listening("pointers", range(40), workers=1, scenario="spotters_small")
    assert (table.loc[["dropped", "swapped"], "low"] > 20).all()
