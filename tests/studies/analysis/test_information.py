"""The estimate of mutual information, against codes whose information is known."""

import numpy as np
import pytest

from gosc_env.studies.analysis.information import mutual_information

SIZE, NOTES = 24, 600


def estimate(code, seed=0, count=NOTES):
    random = np.random.default_rng(seed)
    cells = random.integers(SIZE, size=(count, 2))
    return mutual_information(code(cells, random), cells, np.arange(count) // 5, SIZE)


def binary(numbers, bits):
    return numbers[:, None] >> np.arange(bits) & 1


def squares(cells, across):
    return (cells * across // SIZE) @ [across, 1]


@pytest.mark.parametrize(("seed", "count"), [(0, 100), (1, NOTES), (2, NOTES)])
def test_random_notes_tell_nothing(seed, count):
    found = estimate(lambda cells, random: random.integers(2, size=(len(cells), 16)), seed, count)
    assert abs(found.value) < 0.05


@pytest.mark.parametrize(("across", "bits"), [(2, 2), (4, 4), (8, 6)])
def test_the_number_of_a_square_tells_its_bits(across, bits):
    found = estimate(lambda cells, _: binary(squares(cells, across), bits))
    assert found.value == pytest.approx(bits, abs=0.2)


def test_bits_that_are_noise_hide_little_although_hardly_a_note_repeats():
    def code(cells, random):
        return np.hstack([binary(squares(cells, 4), 4), random.integers(2, size=(len(cells), 12))])

    assert 3.5 < estimate(code).value < 4.1


def test_a_noisy_bit_tells_what_a_binary_symmetric_channel_carries():
    def code(cells, random):
        return ((cells[:, 0] < SIZE // 2) ^ (random.random(len(cells)) < 0.11))[:, None]

    assert estimate(code, count=3000).value == pytest.approx(0.5, abs=0.06)


def test_a_note_that_repeats_only_within_its_mission_tells_nothing():
    random = np.random.default_rng(0)
    bits, cells = random.integers(2, size=(100, 16)), random.integers(SIZE, size=(100, 2))
    missions = np.arange(100).repeat(6)
    assert abs(mutual_information(bits[missions], cells[missions], missions, SIZE).value) < 0.1


def test_one_mission_gives_no_estimate():
    found = mutual_information(np.eye(3), np.ones((3, 2), int), np.zeros(3, int), SIZE)
    assert np.isnan(found.value)
