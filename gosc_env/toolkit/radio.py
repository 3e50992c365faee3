"""What a message costs, and its probability of arriving. The fading itself is hidden."""

from gosc_env.radio import rate_choice
from gosc_env.radio.channel import (
    capacity,
    channel_uses,
    scale_links,
    success_at_power,
    success_probability,
)
from gosc_env.radio.findings import send_findings
from gosc_env.radio.medium import tdma_turn
from gosc_env.radio.message_sizes import cell_message_bits, longest_prefix, note_message_bits
from gosc_env.radio.messages import FieldWidths
from gosc_env.radio.packet_kinds import CONFIRM_HEADS
from gosc_env.radio.rules import power_levels
from gosc_env.radio.shared_uplink import bid_for
from gosc_env.radio.state import SILENT
from gosc_env.sim.slot import chosen_target
