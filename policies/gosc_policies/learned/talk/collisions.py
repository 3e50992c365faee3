"""How notes collide while a flight is replayed."""

import torch
from torch import Tensor


def contend(
    sending: Tensor, channels: Tensor, snr: Tensor, success: Tensor, luck: Tensor
) -> tuple[Tensor, Tensor, Tensor]:
    """Plays the slots up to the next decision, in which notes collide and are sent again.

    A note is decoded if its Rayleigh gain reaches -ln(success) × (1 + interference). So one that is
    alone has its true `success` on any channel, and under Rayleigh fading this is the radio's rule.
    After a loss a drone skips the next slot half the time, as in `TalkPlayer`.

    Args:
        sending: True for each drone that has a note.
        channels: A number for each drone, shared by those that interfere.
        snr: Each drone's linear mean SNR at its power.
        success: The probability that one attempt is decoded if nobody interferes.
        luck: Uniform, shaped (drones, slots).

    Returns:
        Whether each note was decoded, its number of attempts, and whether the last slot had one.
    """
    needed, waiting, attempts = -success.log(), sending, torch.zeros_like(success)
    on_air, coins = torch.zeros_like(sending), luck * 256 % 1 < 0.5  # from luck's last digits
    for gain, coin in zip(-torch.log1p(-luck.double()).T, coins.T, strict=True):
        on_air = waiting & (coin | ~on_air)
        attempts = attempts + on_air
        received = on_air * snr * gain
        interference = torch.bincount(channels, received)[channels] - received
        waiting = waiting & ~(on_air & (gain >= needed * (1 + interference)))
    return sending & ~waiting, attempts, on_air
