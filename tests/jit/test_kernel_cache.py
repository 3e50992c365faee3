"""The disk cache of kernels never gives old or foreign code, and only ever costs time."""

import enum
import errno
import os
import re
import subprocess
import sys
import time
import types
from importlib import import_module
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.extending import is_jitted, register_jitable

import gosc_env
import gosc_policies
from gosc_env import GoscError, errors
from gosc_env.jit import Struct, array, cache, kernel, link, scalar, specialised

DAY = 24 * 3600


@pytest.fixture(autouse=True)
def kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("GOSC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(errors, "_already_said", set())
    return tmp_path / "cache" / "kernels"


def define(body, **names):
    """A new kernel of `x` that returns `body`, as a new process would define it."""
    scope = {"__name__": __name__, **names}
    exec(f"def tiny(x): return {body}", scope)
    return kernel(scope["tiny"])


def call(compiled, argument=1):
    """The result, and whether the code came from the disk."""
    return compiled(argument), bool(compiled.stats.cache_hits)


def module(**names):
    made = types.ModuleType("made")
    vars(made).update(names)
    return made


def closure(number):
    return kernel(lambda x: x + number)


def with_default(number):
    @kernel
    def add(x, more=number):
        return x + more

    return add


USES = {
    "its own code": lambda n: define(f"x + {n}"),
    "a constant": lambda n: define("x + N", N=n),
    "a table": lambda n: define("x + T[5000]", T=np.where(np.arange(9999) == 5000, n, 0)),
    "a tuple": lambda n: define("x + T[1]", T=(0, n)),
    "an enum": lambda n: define("x + E.A.value", E=enum.IntEnum("E", {"A": n})),
    "a closure": closure,
    "a default": lambda n: define("f(x)", f=with_default(n)),
    "an inner function": lambda n: define("(lambda: x + N)()", N=n),
    "a callee's callee": lambda n: define("f(x)", f=define("g(x)", g=define(f"x + {n}"))),
    "a plain Numba callee": lambda n: define("f(x)", f=numba.njit(lambda x: x + n)),
    "a re-exported callee": lambda n: define("a.b.f(x)", a=module(b=module(f=define(f"x + {n}")))),
}


@pytest.mark.quick_cases(6)
@pytest.mark.parametrize("make", USES.values(), ids=USES)
def test_a_kernel_compiles_again_exactly_when_something_that_it_uses_changes(make):
    assert [call(make(n)) for n in (1, 1, 2, 1)] == [(2, False), (2, True), (3, False), (2, True)]


def test_what_a_kernel_does_not_use_may_change():
    first, second = (define("x + m.N", m=module(N=1, M=n), other=n) for n in (1, object()))
    assert [call(first), call(second)] == [(2, False), (2, True)]


def test_a_changed_layout_of_a_linked_struct_compiles_again(monkeypatch):
    def struct(name, fields):
        """Only a class that can be imported by its name is read back from the disk."""
        made = type(name, (Struct,), fields)
        monkeypatch.setitem(globals(), name, made)
        return made

    def drone(*names):
        Fuel = struct("Fuel", {name: scalar(initial=len(name)) for name in names})
        made = struct("Drone", {"fuel": link(Fuel)})((1,), {})
        made.connect("fuel", Fuel((1,), {}))
        return made

    layouts = [("left", "burned"), ("left", "burned"), ("burned", "left")]
    results = [call(define("x.fuel.left"), drone(*names)) for names in layouts]
    assert results == [(4, False), (4, True), (4, False)]


class Tank(Struct):
    fuel = array(float, "cells")


def test_versions_that_fix_other_numbers_are_kept_apart():
    tank = Tank((), {"cells": 9})
    choices = [{}, {"cells": 4}, {"cells": 5}, {"cells": 4}, {}]
    results = [
        call(specialised(define("len(x.fuel)"), frozenset(c.items())), tank) for c in choices
    ]
    assert results == [(9, False), (4, False), (5, False), (4, True), (9, True)]


def test_a_kernel_that_uses_something_unknowable_is_not_kept(kernels):
    for n in (1, 2):
        assert call(define("f(x)", f=register_jitable(lambda x, n=n: x + n))) == (1 + n, False)
    assert not kernels.exists()


def test_code_compiled_after_a_constant_changed_is_not_kept_under_the_old_value():
    changed = define("x + N", N=1)
    changed(1)
    changed.py_func.__globals__["N"] = 2
    changed(1.0)
    assert call(define("x + N", N=1), 1.0) == (2.0, False)
    changed.recompile()
    assert changed(1) == 3


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-9], flip_a_bit])
def test_a_damaged_entry_is_replaced(kernels, damage):
    call(define("x + 1"))
    (entry,) = kernels.glob("*/*")
    entry.write_bytes(damage(entry.read_bytes()))
    assert [call(define("x + 1")) for _ in range(2)] == [(2, False), (2, True)]


def test_one_entry_cannot_pass_for_another(kernels):
    call(define("x + 1")), call(define("x + 2"))
    one, other = kernels.glob("*/*")
    one.write_bytes(other.read_bytes())
    assert [define(f"x + {n}")(1) for n in (1, 2)] == [2, 3]


def test_a_cache_that_can_no_longer_be_written_is_still_read(kernels, monkeypatch, capsys):
    def refuse(*args, **keywords):
        raise OSError(errno.EROFS, "Read-only file system")

    call(define("x + 1"))
    with monkeypatch.context() as patch:  # file modes would not stop root
        for owner, name in [(os, "utime"), (Path, "mkdir"), (Path, "write_bytes")]:
            patch.setattr(owner, name, refuse)
        results = [call(define(f"x + {n}")) for n in (1, 2, 3)]
    assert results == [(2, True), (3, False), (4, False)]
    assert capsys.readouterr().err.count(f"cannot keep compiled kernels in {kernels}") == 1


def test_a_disk_that_fills_during_a_write_leaves_nothing_behind(kernels, monkeypatch):
    def fill(path, content):
        path.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert call(define("x + 1")) == (2, False)
    assert not list(kernels.glob("*/*"))


def test_a_file_in_place_of_the_folder(kernels):
    kernels.parent.touch()
    assert call(define("x + 1")) == (2, False)


def test_a_save_in_the_middle_of_another_loses_neither(monkeypatch):
    write = Path.write_bytes

    def interrupted(path, content):
        monkeypatch.setattr(Path, "write_bytes", write)
        define("x + 1")(0.5)
        write(path, content)

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    define("x + 1")(1)
    assert [call(define("x + 1"), x) for x in (1, 0.5)] == [(2, True), (1.5, True)]


@pytest.mark.parametrize(
    ("owner", "name", "value"), [(numba, "__version__", "0.1"), (numba.config, "CPU_NAME", "other")]
)
def test_another_numba_or_cpu_has_another_folder(monkeypatch, owner, name, value):
    target = define("x").targetctx
    usual = cache.platform_digest(target)
    monkeypatch.setattr(owner, name, value)
    assert cache.platform_digest(target) != usual


def test_only_entries_that_nobody_used_for_a_month_are_pruned(kernels):
    def age(path, days):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        os.utime(path, (time.time() - days * DAY,) * 2)
        return path

    call(define("x + 1"))
    (used,) = (age(entry, 40) for entry in kernels.glob("*/*"))
    assert call(define("x + 1")) == (2, True)
    kept = [
        used,
        age(kernels / ("a" * 16) / "of_another_checkout.nbc", 20),
        age(kernels / ("a" * 16) / "notes.txt", 40),
        age(kernels / "not_ours" / "old.nbc", 40),
    ]
    gone = [age(kernels / ("a" * 16) / "old.nbc", 40), kernels / ("b" * 16)]
    age(kernels / ("b" * 16) / "as_numba_lays_it_out" / "old.nbi", 40)
    cache._prune.cache_clear()
    call(define("x + 2"))
    assert all(path.exists() for path in kept) and not any(path.exists() for path in gone)


def run(folder, script, *arguments, **variables):
    (folder / "script.py").write_text(script)
    command = [sys.executable, "script.py", *arguments]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | variables, capture_output=True, text=True
    )
    return done.stdout.strip() or done.stderr


@pytest.mark.slow
def test_versions_of_a_callee_that_other_processes_saved_stay_apart(tmp_path):
    too_long_to_inline = " + ".join(f"math.sin({i} * x)" for i in range(90))
    script = f"""
import math, sys
from gosc_env.jit import kernel

for N in map(int, sys.argv[1:]):
    callee = kernel(lambda x: {too_long_to_inline} + N)
    caller = kernel(lambda x: callee(x) + callee(2 * x))
    print(caller(0.0), len(caller.stats.cache_hits), end=" ")
"""
    assert [run(tmp_path, script, *versions) for versions in ("1", "2", "12")] == [
        "2.0 0",
        "4.0 0",
        "2.0 1 4.0 1",
    ]


@pytest.mark.slow
def test_checking_bounds_does_not_reuse_unchecked_code(tmp_path):
    script = """
import numpy as np
from gosc_env.jit import kernel

print(kernel(lambda values: values[1])(np.arange(2)[:1]))
"""
    assert run(tmp_path, script, NUMBA_BOUNDSCHECK="0") == "1"
    assert "IndexError" in run(tmp_path, script, NUMBA_BOUNDSCHECK="1")


def test_numba_disable_jit_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(GoscError, match="NUMBA_DISABLE_JIT .* unset"):
        define("x")


def test_every_shipped_kernel_can_be_kept():
    for package in (gosc_env, gosc_policies):
        for path in Path(package.__file__).parent.rglob("*.py"):
            if re.search(r"^@(kernel|inlined)$", path.read_text(encoding="utf-8"), re.M):
                parts = path.relative_to(Path(package.__file__).parents[1]).with_suffix("").parts
                found = list(filter(is_jitted, vars(import_module(".".join(parts))).values()))
                assert found and all(cache.Digests().of(compiled, ()) for compiled in found)
