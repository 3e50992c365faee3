"""Options that a learner's habits bring along, and that would otherwise do nothing."""

import pytest

from gosc_env import OptionError, parallel_env, vector_env


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parallel_env(seed=0), "pass it to reset"),
        (lambda: parallel_env().reset(options={"task": "rescue"}), "cannot change task"),
        (lambda: vector_env(2).reset(options={"snr_db": 0}), "cannot change snr_db"),
        (lambda: vector_env(2, autoreset_mode="next"), "same_step|next_step"),
    ],
)
def test_they_are_refused(call, message):
    with pytest.raises(OptionError, match=message):
        call()
