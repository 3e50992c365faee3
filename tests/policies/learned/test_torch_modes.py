"""A trainer learns the same whatever mode the caller has put PyTorch in, and leaves that mode."""

import contextlib

import numpy as np
import pytest

from gosc_policies.learned import Notes, train
from learning_helpers import SHORT, arrays_of, tiny_evolution, tiny_ppo

torch = pytest.importorskip("torch")


@contextlib.contextmanager
def doubles():
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(torch.float32)


def mode():
    flags = torch.is_grad_enabled(), torch.is_inference_mode_enabled()
    return flags, torch.is_autocast_enabled("cpu"), torch.zeros(1).dtype, torch.zeros(1).device


MODES = {
    "no_grad": torch.no_grad,
    "inference": torch.inference_mode,
    "autocast": lambda: torch.autocast("cpu"),
    "doubles": doubles,
    "device": lambda: torch.device("meta"),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "trainer",
    [tiny_ppo(), tiny_evolution(), Notes(steps=20, missions=2, updates=2)],
    ids=lambda trainer: type(trainer).__name__,
)
def test_the_callers_mode_changes_nothing(trainer, tmp_path):
    train(trainer, tmp_path / "usual", **SHORT)
    for name, context in MODES.items():
        with context():
            before = mode()
            train(trainer, tmp_path / name, **SHORT)
            assert mode() == before, name
        assert np.array_equal(arrays_of(tmp_path / name), arrays_of(tmp_path / "usual")), name
