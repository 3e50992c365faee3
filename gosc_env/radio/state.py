"""The state of the radio, added to that of the world. An `Agent` reaches only what it knows."""

from enum import IntEnum

import numpy as np

from gosc_env.jit import Struct, array, link, record_dtype, scalar
from gosc_env.radio.packet_kinds import PACKET_KINDS
from gosc_env.world.cells import NO_CELL
from gosc_env.world.state import CountMap, Drone, World, WorldRules

SILENT = 0  # rates are numbered from 1
LONGEST_NOTE = 256
RECENT_SLOTS = 4  # for which an agent remembers its acknowledgments


class Report(IntEnum):
    """What an agent can add to its stream."""

    NONE = 0
    INTENT = 1
    BUNDLE = 2
    SEMANTIC = 3
    RAW = 4
    TEXT = 5


class Update(IntEnum):
    """What the edge broadcasts."""

    RECORD = 0
    INTENTION = 1
    DECLARATION = 2


_SPECS = PACKET_KINDS.values()
_HEAD_SHAPES = {spec.head: (spec.per_slot,) for spec in _SPECS if spec.per_slot > 1}
PIN_HEADS = ("pin", "pin_x", "pin_y", "pin_width", "send")
MEDIUM_HEADS = ("subchannel", "power")
_HEADS = (
    *("target_x", "target_y", "keep", "evidence_length", "report"),
    *(spec.head for spec in _SPECS if not spec.option),
    *("bid", *(spec.head for spec in _SPECS if spec.option), "note_length"),
    *PIN_HEADS,
    *MEDIUM_HEADS,
)
# Every head of an action, in order, and then the bits of its note.
ACTION = np.dtype(
    [(head, np.int64, _HEAD_SHAPES.get(head, ())) for head in _HEADS]
    + [("note", np.uint8, (LONGEST_NOTE,))]
)
# `first` and `stop` are a bundle's span of the evidence queue.
REPORT = record_dtype("kind", "slot", "target", "first", "stop", "bits", "sent")
# `content` is a cell, or a number of records.
PACKET = record_dtype("kind", "rate", "bits", "uses", "content", "decoded")
# `content` is a cell, or the slot of a record.
UPDATE = record_dtype(slot=np.int16, kind=np.int8, sender=np.int8, content=np.uint16)

# A note that an agent sent: the slot in which it was written, and its oldest untold suspect then.
# In the first slot of a `note_period`, `delivered` is the slot of that period's last delivery.
SENT_NOTE = record_dtype("written", "subject", "delivered")


class Rules(WorldRules):
    rates = array(float, "rates")  # bits per channel use, by rate number
    needed_snr = array(float, "rates")  # 2^R - 1
    mean_snr = array(float, "x", "x")  # linear, by cell
    ideal = scalar(np.bool_)
    finite_blocklength = scalar(np.bool_)
    coding_gain = scalar(float)  # linear, at most 1
    rician_k = scalar(float)
    fading_correlation = scalar(float)
    trace = array(float, "trace_slots", "gain_columns")
    gain_levels = array(float, "gain_columns", "gain_levels")  # see `fading.gain_table`
    gain_tails = array(float, "gain_levels")
    success_table = array(np.float32, "gain_columns", "table_snrs", "table_lengths", "rates")
    target_error_rate = scalar(float)
    overhead_bits = scalar()
    header_bits = scalar()
    cell_bits = scalar()
    offset_bits = scalar()  # for a cell of the footprint
    detection_count_bits = scalar()  # for a record's number of detections
    note_bits = scalar()
    note_length_bits = scalar()
    note_period = scalar()
    note_history_slots = scalar()  # for which the edge remembers what notes it held
    blank_notes = scalar(np.bool_)
    notes_only = scalar(np.bool_)
    pins = scalar(np.bool_)
    slots_per_step = scalar()
    subchannels = scalar()  # 0 if every agent has its own
    powers = array(float, "powers")  # linear, by the head `power`
    fresh = scalar(np.bool_)
    report_lifetime = scalar()
    shared = scalar(np.bool_)
    shared_budget = scalar()
    fair = scalar(np.bool_)
    perfect_downlink = scalar(np.bool_)
    downlink_loss = scalar(float)
    downlink_delay = scalar()
    channel_price = scalar(float)
    energy_price = scalar(float)


TRAFFIC = {
    "kept_records": "1 if the agent put this slot's record in its queue or in a report.",
    "channel_uses": (
        "The uplink channel uses that the agent took, including any request for a share "
        "of a shared uplink."
    ),
    "transmissions": "The number of packets that it sent.",
    "lost_packets": "The number of its packets that the edge could not decode.",
    "delivered_bits": "The bits of its messages that reached the edge whole.",
    "delivered_records": "The number of its records that reached the edge.",
    "delivered_intents": "The number of announcements of its target that reached the edge.",
    "delivered_confirmations": "The number of its confirmations that reached the edge.",
    "delivered_notes": "1 if its note reached the edge.",
}


class Traffic(Struct):
    """What one agent sent and delivered in the latest step: a number for each key of `TRAFFIC`."""

    vars().update(dict.fromkeys(TRAFFIC, scalar()))


class Mailbox(Struct):
    """The latest note of each sender. Bits past its length are 0."""

    bits = array(np.uint8, "senders", "note_bits", initial=0)
    lengths = array(np.int64, "senders", initial=0)  # 0 if there is none
    slots = array(np.int64, "senders", initial=-1)  # the first of the period of their sending
    first_read = array(np.int64, "senders", initial=-1)  # the slot in which a receiver got them


class MailQueue(Mailbox):
    """Under pins, the notes that an agent has received and not yet read, as a ring."""

    senders = array(np.int64, "senders")
    first = scalar()
    count = scalar()
    latest = array(np.int64, "writers", initial=-1)  # the slot of each agent's last note received


class LinkCache(Struct):
    """A thread's cached results of `channel.update_link`, keyed by the first three fields."""

    snr = scalar(float)
    budget = scalar()
    column = scalar()  # of the fading's distribution
    success = array(float, "rates")
    best_rate = scalar()
    conventional_rate = scalar()


class Agent(Drone):
    """A drone with its radio."""

    rules = link(Rules)
    random_key = scalar()  # a key for the policy's own random draws, new each slot
    # Its link.
    budget = scalar(initial=None)
    snr_gain = scalar(float, initial=None)
    snr = scalar(float)  # mean, linear
    success = array(float, "rates")  # of a packet that fills the budget
    best_rate = scalar()
    conventional_rate = scalar()
    network_price = scalar(float)
    # How it sends in this slot, and `Mission.busy` as it last heard it.
    subchannel = scalar()
    power = scalar(float)  # linear
    busy = scalar()
    # Its acknowledgments, the latest slot first: the highest rate decoded, and the lowest lost.
    decoded_rates = array(np.int8, "recent", initial=SILENT)
    lost_rates = array(np.int8, "recent", initial=SILENT)
    # The note that it last asked to send, and those of its teammates.
    note = array(np.uint8, "note_bits")
    note_length = scalar()
    note_delivered = scalar(np.bool_)
    note_delivered_at = scalar(initial=-1)  # the slot in which a note of its own last got through
    note_written = scalar()  # the slot in which it was written
    note_subject = scalar()  # the index of its oldest untold suspect then, or -1
    sending = scalar(np.bool_)  # under pins, the note is still on its way
    n_told = scalar()  # of its suspects
    sent_notes = array(SENT_NOTE, "note_slots", cold=True)  # by the slot in which they were sent
    inbox = link(Mailbox)
    unread = link(MailQueue)
    # Its evidence queue: the slots of the kept records. `queue[queue_stop]` is always this slot.
    queue = array(np.int16, "slots")
    queue_first = scalar()
    queue_stop = scalar()
    queued = link(CountMap)  # records in the queue or stream
    novelty = scalar(float)  # the relevance filter's measure of this slot's record
    # Its intention as the edge has acknowledged it, and as it last put it in a report.
    announced = scalar(initial=NO_CELL)
    announced_slot = scalar(initial=-1)
    reported = scalar(initial=NO_CELL)
    # Its stream: a ring of reports, and ahead of them one partly sent confirmation.
    reports = array(REPORT, "reports")
    first_report = scalar()
    n_reports = scalar()
    backlog = scalar()  # unsent bits of the reports
    confirms_in_text = scalar(np.bool_)  # new confirmations are streamed as text
    partial_cell = scalar(initial=NO_CELL)
    partial_bits = scalar()
    partial_sent = scalar()
    # Its latest transmission.
    packets = array(PACKET, "packets")
    n_packets = scalar()
    n_unsent = scalar()  # packets that it asked for in vain
    request = scalar()  # channel uses
    grant = scalar()
    traffic = link(Traffic)


class Mission(World):
    """One mission: the world, the edge server and the accounts."""

    rules = link(Rules)
    agents = link(Agent)
    # The changes to the edge's knowledge, in order. A perfect downlink needs only the records.
    updates = array(UPDATE, "updates", cold=True)
    n_updates = scalar()
    updates_received = array(np.int64, "agents", initial=0)
    edge_notes = link(Mailbox)  # a ring of `note_history_slots`
    scatter_real = array(float, "agents", initial=0)  # w of `fading`
    scatter_imaginary = array(float, "agents", initial=0)
    received = array(float, "agents")  # the linear SNR of each agent's signal in this slot
    collided = array(np.int64, "agents")  # a bit for each of its packets lost to interference
    busy = scalar()  # a bit for each subchannel on which anybody has sent in this `note_period`
    summed_age = scalar()  # of the edge's information, over agents and slots
    relayed_bits = scalar()  # in this slot's broadcast
    bits_before = array(np.int64, "lossy_slots", cold=True)  # broadcast before each slot, in all
    network_price = scalar(float)
    starts = scalar(initial=None)  # missions that this row has begun
    launching = scalar(np.bool_)  # the next advance lays it out anew
    running = scalar(np.bool_)
    completed = scalar(np.bool_)
    # Uplink accounts.
    data_uses = scalar()
    overhead_uses = scalar()
    request_uses = scalar()
    transmissions = scalar()
    payload_bits = scalar()
    delivered_bits = scalar()
    lost_packets = scalar()
    collided_packets = scalar()
    energy = scalar(float)
    unsent_packets = scalar()
    dropped_reports = scalar()
    # Downlink accounts.
    broadcast_bits = scalar()
    feedback_bits = scalar()
    grant_bits = scalar()
    price_bits = scalar()
