import os
import signal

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


@pytest.fixture(autouse=True, scope="session")
def _answers_stay_out_of_the_users_cache(tmp_path_factory):
    os.environ["GOSC_LLM_CACHE_DIR"] = str(tmp_path_factory.mktemp("llm"))
