"""Ordinary ways to give a policy a number. In each, `@@` is what the user edits.

An edit is the expression that the policy reports, the code above its class, the rest of the class,
and further files. In these, `ME` stands for a name that no other edit has.
"""

from typing import NamedTuple


class Edit(NamedTuple):
    value: str
    top: str = ""
    body: str = ""
    files: dict = {}
    base: str = "AgentPolicy"


def init(*lines):
    return "def __init__(self): " + "; ".join(lines)


HELPER = {"ME_h.py": "GAIN = @@\ndef gain(): return GAIN"}
DATA = {"ME.txt": "@@"}
BUILT = "'ME' + str('.txt')"  # a path that stands nowhere in the source
READ = f"float(Path({BUILT}).read_text())"
LINEAR = "import torch\ndef net():\n n = torch.nn.Linear(1, 1, bias=False)\n"
LINEAR += f" n.weight.data.fill_({READ})\n return n"
SCALED = "class Scaled:\n def __init__(s, func, gain): s.func, s.gain = func, gain"

EDITS = {
    "constant": Edit("@@"),
    "module_global": Edit("LIMIT", "LIMIT = @@"),
    "global_by_name": Edit("globals()['LIM' + 'IT']", f"LIMIT = {READ}", files=DATA),
    "class_attribute": Edit("self.t", body="t = @@"),
    "default_option": Edit("self.t", body="def __init__(self, t=@@): self.t = t"),
    "slots": Edit("self.t", body=f"__slots__ = ('t',)\n{init(f'self.t = {READ}')}", files=DATA),
    "a_property": Edit("self.t", body="@property\ndef t(self): return @@"),
    "cached_property": Edit("self.t", body="@functools.cached_property\ndef t(self): return @@"),
    "static_method": Edit("self.t()", body="@staticmethod\ndef t(): return @@"),
    "closure": Edit("f()", "def make(t): return lambda: t\nf = make(@@)"),
    "partial": Edit("f()", "f = functools.partial(abs, @@)"),
    "function_attribute": Edit("f()", "def f(): return f.t\nf.t = @@"),
    "wrapper": Edit("R.func(R.gain)", f"{SCALED}\nR = Scaled(abs, @@)"),
    "dispatched": Edit(
        "f(1)",
        "@functools.singledispatch\ndef f(x): return 0\n@f.register\ndef _(x: int): return @@",
    ),
    "an_enum": Edit("Mode.A.value", "import enum\nclass Mode(enum.Enum):\n A = @@"),
    "named_tuple": Edit("P.t", "import collections\nP = collections.namedtuple('P', 't')(@@)"),
    "frozen_settings": Edit(
        "S().t",
        "import dataclasses as d\n@d.dataclass(frozen=True, slots=True)\nclass S:\n t: int = @@",
    ),
    "a_set": Edit("len(S) - 2", "S = {'a', 'b', *map(str, range(@@))}"),
    "helper": Edit("ME_h.gain()", "import ME_h", files=HELPER),
    "from_helper": Edit("GAIN", "from ME_h import GAIN", files=HELPER),
    "by_getattr": Edit("getattr(ME_h, 'ga' + 'in')()", "import ME_h", files=HELPER),
    "module_attribute": Edit("self.book.gain()", "import ME_h", "book = ME_h", HELPER),
    "late_import": Edit("f()", "def f():\n import ME_h\n return ME_h.GAIN", files=HELPER),
    "import_by_name": Edit("importlib.import_module('ME' + str('_h')).GAIN", files=HELPER),
    "run_by_path": Edit("runpy.run_path('ME' + str('_h.py'))['GAIN']", "import runpy", "", HELPER),
    "package": Edit(
        "tune.gain()",
        "from ME_p import tune",
        files={
            "ME_p/__init__.py": "",
            "ME_p/tune.py": "def gain():\n from .deep import DEPTH\n return DEPTH",
            "ME_p/deep.py": "DEPTH = @@",
        },
    ),
    "namespace_package": Edit("ME_p.a.T", "import ME_p.a", files={"ME_p/a.py": "T = @@"}),
    "side_effect": Edit(
        "int(os.environ['ME'])",
        "import ME_h",
        files={"ME_h.py": "import os\nos.environ['ME'] = '@@'"},
    ),
    "base_class": Edit(
        "self.t",
        "from ME_h import Base",
        files={"ME_h.py": "import gosc_env\nclass Base(gosc_env.AgentPolicy): t = @@"},
        base="Base",
    ),
    "compiled": Edit("f()", f"import numba\nT = {READ}\nf = numba.njit(lambda: T)", files=DATA),
    "read_at_import": Edit("T", f"T = {READ}", files=DATA),
    "read_when_made": Edit("self.t", body=init(f"self.t = {READ}"), files=DATA),
    "read_while_playing": Edit(READ, files=DATA),
    "read_once": Edit("f()", f"@functools.cache\ndef f(): return {READ}", files=DATA),
    "read_beside": Edit("float(Path(__file__).with_suffix('.txt').read_text())", files=DATA),
    "read_by_numpy": Edit(f"float(np.loadtxt({BUILT}))", files=DATA),
    "read_from_folder": Edit(
        "float(next(Path('ME_d').iterdir()).read_text())", "", "", {"ME_d/a": "@@"}
    ),
    "read_by_a_program": Edit("float(os.popen('cat ' + str('ME.txt')).read())", files=DATA),
    "array": Edit("self.w[0]", body=init(f"self.w = np.full(3, {READ})"), files=DATA),
    "archive": Edit(
        "W['w'].item()",
        f"import io\nnp.savez(b := io.BytesIO(), w={READ})\nb.seek(0)\nW = np.load(b)",
        files=DATA,
    ),
    "table": Edit("T.a[0]", "import pandas\nT = pandas.DataFrame({'a': [@@]})"),
    "left_out_of_pickles": Edit(
        "self.t",
        body=f"{init(f'self.t = {READ}')}\ndef __getstate__(self): return {{}}",
        files=DATA,
    ),
    "signed": Edit("self.t", body="t = @@\ndef fingerprint(self): return 'v1'"),
    "signature": Edit("@@", body="def fingerprint(self): return '@@'"),
    "network": Edit("self.n.weight.item()", LINEAR, init("self.n = net()"), DATA),
    "shared_network": Edit("self.n.weight.item()", LINEAR, "n = net()", DATA),
    "without_gradients": Edit("f()", "import torch\n@torch.no_grad()\ndef f(): return @@"),
    "lock": Edit("@@ * bool(self.lock)", "import threading", "lock = threading.Lock()"),
    "seeded": Edit("@@ * bool(self.rng)", body=init("self.rng = np.random.default_rng(0)")),
    "scipy": Edit("@@ * 2 * norm.cdf(0)", "from scipy.stats import norm"),
    "appends_to_a_log": Edit(
        "note()", "def note():\n with open('ME.log', 'a') as f: f.write('x')\n return @@"
    ),
    "keeps_a_log_open": Edit(
        "@@ * LOG.writerow('x') / 3", "import csv\nLOG = csv.writer(open('ME.csv', 'a'))"
    ),
    "uses_logging": Edit(
        "log.warning('x') or @@",
        "import logging\nlog = logging.getLogger('ME')",
        init("log.addHandler(logging.FileHandler('ME.log'))"),
    ),
}


def needs_torch(name):
    return "torch" in EDITS[name].top


def project(name, number):
    """The files of that edit, by their paths."""
    edit = EDITS[name]
    body = "".join(f"    {line}\n" for line in edit.body.splitlines())
    policy = (
        "import functools, importlib, os\nfrom pathlib import Path\nimport numpy as np\n"
        f"from gosc_env import Action, AgentPolicy\n{edit.top}\nclass Mine({edit.base}):\n{body}"
        "    def communicate(self, view, actions): pass\n"
        f"    def metrics(self, view, mission): return {{'number': {edit.value}}}\n"
    )
    return {
        path.replace("ME", f"own_{name}"): text.replace("ME", f"own_{name}").replace("@@", number)
        for path, text in {"ME.py": policy, **edit.files}.items()
    }
