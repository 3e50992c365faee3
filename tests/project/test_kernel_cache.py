"""The disk cache notices a changed callee, and is not needed."""

import os
import subprocess
import sys

CALLER = """
from gosc_env.jit import kernel
from callee import number

@kernel
def call():
    return number()

print(call(), sum(call.stats.cache_hits.values()))
"""
CALLEE = "from gosc_env.jit import kernel\n@kernel\ndef number():\n    return {}\n"


def run(folder, cache):
    env = {**os.environ, "GOSC_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "caller.py"]
    return subprocess.run(
        command, cwd=folder, env=env, capture_output=True, text=True, check=True
    ).stdout


def test_a_changed_callee_recompiles_its_caller(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    assert [run(tmp_path, tmp_path / "cache") for _ in range(2)] == ["1 0\n", "1 1\n"]
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert run(tmp_path, tmp_path / "cache") == "2 0\n"
    assert run(tmp_path, tmp_path / "caller.py" / "not a folder") == "2 0\n"
    assert not list(tmp_path.glob("__pycache__/*"))
