"""For a training run or a cache: files, locks, progress, and the identity of the user's code."""

from gosc_env.api.threads import count_workers
from gosc_env.atomic_files import atomic_write, write_csv
from gosc_env.file_locks import connect, lock_folder
from gosc_env.options.parsing import option_value
from gosc_env.policy.registry import split_spec
from gosc_env.progress import progress_bar
from gosc_env.provenance import call_tracking_files, identify
from gosc_env.sim.rewards import reward_terms, slot_value
