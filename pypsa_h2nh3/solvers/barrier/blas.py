"""SciPy's BLAS for compiled code. A matrix is column-major, and passed as the address of its first entry.

The routines are linked by name, since Numba cannot keep code on disk that holds a function's address.
"""

from __future__ import annotations

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

LOWER, PLAIN, TURNED = map(ord, "LNT")
_KINDS = {"c": types.uint8, "i": types.int32, "d": types.float64, "a": types.intp}


def _routine(name: str, kinds: str) -> Any:
    """Bind a BLAS routine. It takes a tuple of `kinds`: characters, integers, doubles and addresses."""
    symbol = f"h2nh3_{name}"
    binding.add_symbol(symbol, get_cython_function_address("scipy.linalg.cython_blas", name))

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> None:
        pointers, values = [], cgutils.unpack_tuple(builder, given[0])
        for kind, own, value in zip(kinds, signature.args[0], values, strict=True):
            value = context.cast(builder, value, own, _KINDS[kind])
            if kind == "a":
                pointers.append(builder.inttoptr(value, cgutils.voidptr_t))
            else:
                pointers.append(builder.bitcast(cgutils.alloca_once_value(builder, value), cgutils.voidptr_t))
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(kinds))
        builder.call(cgutils.get_or_insert_function(builder.module, shape, symbol), pointers)

    return intrinsic(lambda context, arguments: (types.void(arguments), generate))


gemm = _routine("dgemm", "cciiidaiaidai")
syrk = _routine("dsyrk", "cciidaidai")
gemv = _routine("dgemv", "ciidaiaidai")
trsv = _routine("dtrsv", "ccciaiai")
