import os
import signal
import zlib
from collections import defaultdict

import pytest
from hypothesis import HealthCheck, settings

import skipping

os.environ.setdefault("MPLBACKEND", "Agg")
# A background job ignores Ctrl-C, and so would the processes that some tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    skipping.add_options(parser)


def pytest_configure(config):
    skipping.register(config)


@pytest.hookimpl(tryfirst=True)  # ahead of -m
def pytest_collection_modifyitems(items):
    """Of a test marked `quick_cases(n)`, all cases are slow but n, which a hash of the id picks."""
    cases = defaultdict(list)
    for item in items:
        if marker := item.get_closest_marker("quick_cases"):
            cases[item.path, item.originalname, marker.args[0]].append(item)
    for (*_, quick), group in cases.items():
        for item in sorted(group, key=lambda item: zlib.crc32(item.name.encode()))[quick:]:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True, scope="session")
def _answers_stay_out_of_the_users_cache(tmp_path_factory):
    os.environ["GOSC_LLM_CACHE_DIR"] = str(tmp_path_factory.mktemp("llm"))
