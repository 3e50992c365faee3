"""The shipped policies' names, as parameters. Those of the networks skip without PyTorch."""

from importlib.util import find_spec

import pytest

from gosc_env.policy.registry import installed

NETWORKS = ["commnet", "ic3net", "tarmac"]
_OTHERS = [
    name
    for name, entry in installed().items()
    if entry.module.startswith("gosc_policies") and name not in NETWORKS
]
_WITH_TORCH = pytest.mark.skipif(not find_spec("torch"), reason="PyTorch is not installed")

EACH = [*_OTHERS, *(pytest.param(name, marks=_WITH_TORCH) for name in NETWORKS)]
GROUPS = [
    pytest.param(_OTHERS, id="others"),
    pytest.param(NETWORKS, id="networks", marks=_WITH_TORCH),
]
