"""Sizes that one version of a kernel takes as constants.

Knowing the sides of a map, the compiler unrolls loops and works out addresses beforehand. So a
kernel reads each size through a global, which is the size itself in a version that fixes it.
Elsewhere the global says to look in the struct. Either way the optimiser leaves no trace of it.
"""

from typing import Any

from llvmlite import binding as llvm
from llvmlite import ir

# Pairs of a name and its value. A name is an axis, or an integer of a `constant` struct.
FixedSizes = frozenset[tuple[str, int]]
NO_FIXED_SIZES: FixedSizes = frozenset()

_PREFIX = "gosc.fixed."
_WORD = ir.IntType(64)
_NOT_FIXED = _WORD(-1)


def value_of(builder: Any, name: str, stored: Any) -> Any:
    """Emit code that gives the size `name`: its constant if it is fixed, or else `stored`."""
    variable = builder.module.globals.get(_PREFIX + name)
    if variable is None:
        variable = ir.GlobalVariable(builder.module, _WORD, _PREFIX + name)
        variable.linkage, variable.global_constant = "weak", True
        variable.initializer = _NOT_FIXED
    known = builder.load(variable)
    return builder.select(builder.icmp_signed("==", known, _NOT_FIXED), stored, known)


def define_constants(module: Any, fixed: FixedSizes) -> None:
    """Give the globals of a linked module their values, for good."""
    lines = (f'@"{_PREFIX}{name}" = constant i64 {value}' for name, value in sorted(fixed))
    module.link_in(llvm.parse_assembly("\n".join(lines)))
    for variable in module.global_variables:
        if variable.name.startswith(_PREFIX):
            variable.linkage = llvm.Linkage.internal
