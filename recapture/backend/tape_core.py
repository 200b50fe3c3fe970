"""A loop over a list of array instructions. It is compiled once, and then runs any model.

All values lie in one vector, `memory`. An instruction is a row of integers: what to do, where its n results go,
and for each operand where it starts and how far it advances.
"""

import math
from enum import IntEnum, auto
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from recapture.compiling import compiled
from recapture.ops.elementary import LOWEST_EXPONENT, exp_in_loop, log1p_in_loop
from recapture.ops.gamma_tail import digamma


class Code(IntEnum):
    """Named as PyTensor's scalar operations are."""

    IDENTITY = auto()
    ADD = auto()
    MUL = auto()
    SUB = auto()
    TRUEDIV = auto()
    NEG = auto()
    SWITCH = auto()
    EXP = auto()
    LOG = auto()
    POW = auto()
    SQR = auto()
    SQRT = auto()
    RECIPROCAL = auto()
    LOG1P = auto()
    EXPM1 = auto()
    MAXIMUM = auto()
    MINIMUM = auto()
    CLIP = auto()
    LT = auto()
    GT = auto()
    LE = auto()
    GE = auto()
    EQ = auto()
    NEQ = auto()
    ABS = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    GAMMALN = auto()
    PSI = auto()
    ERFC = auto()
    SINH = auto()
    COSH = auto()
    SIGN = auto()
    ISNAN = auto()
    SIN = auto()
    COS = auto()
    ARCTAN2 = auto()
    ARCSINH = auto()
    ISINF = auto()
    LOG1MEXP = auto()


EACH, GATHER, SUM, ACCUMULATE, CALL = range(5)
_LONG = 2000  # elements, from which sums and logarithms have loops of their own


@compiled(forceinline=True)
def _apply(code: int, x: float, y: float, z: float) -> float:
    if code == Code.IDENTITY:
        return x
    if code == Code.ADD:
        return x + y
    if code == Code.MUL:
        return x * y
    if code == Code.SUB:
        return x - y
    if code == Code.TRUEDIV:
        return x / y
    if code == Code.NEG:
        return -x
    if code == Code.SWITCH:
        return y if x != 0.0 else z
    if code == Code.EXP:
        return np.exp(x)
    if code == Code.LOG:
        return np.log(x)
    if code == Code.POW:
        return x * x if y == 2.0 else x if y == 1.0 else x**y
    if code == Code.SQR:
        return x * x
    if code == Code.SQRT:
        return np.sqrt(x)
    if code == Code.RECIPROCAL:
        return 1.0 / x
    if code == Code.LOG1P:
        return np.log1p(x)
    if code == Code.EXPM1:
        return np.expm1(x)
    if code == Code.MAXIMUM:
        return np.maximum(x, y)
    if code == Code.MINIMUM:
        return np.minimum(x, y)
    if code == Code.CLIP:
        return y if x < y else z if x > z else x
    if code == Code.LT:
        return 1.0 * (x < y)
    if code == Code.GT:
        return 1.0 * (x > y)
    if code == Code.LE:
        return 1.0 * (x <= y)
    if code == Code.GE:
        return 1.0 * (x >= y)
    if code == Code.EQ:
        return 1.0 * (x == y)
    if code == Code.NEQ:
        return 1.0 * (x != y)
    if code == Code.ABS:
        return abs(x)
    if code == Code.SIGMOID:
        return 1.0 / (1.0 + np.exp(-x))
    if code == Code.SOFTPLUS:
        return max(x, 0.0) + np.log1p(np.exp(-abs(x)))
    if code == Code.GAMMALN:
        return math.lgamma(x)
    if code == Code.PSI:
        return digamma(x)
    if code == Code.ERFC:
        return math.erfc(x)
    if code == Code.SINH:
        return np.sinh(x)
    if code == Code.COSH:
        return np.cosh(x)
    if code == Code.SIGN:
        return np.sign(x)
    if code == Code.ISNAN:
        return 1.0 * (x != x)
    if code == Code.SIN:
        return np.sin(x)
    if code == Code.COS:
        return np.cos(x)
    if code == Code.ARCTAN2:
        return np.arctan2(x, y)
    if code == Code.ARCSINH:
        return np.arcsinh(x)
    if code == Code.ISINF:
        return 1.0 * np.isinf(x)
    if code == Code.LOG1MEXP:
        return np.log1p(-np.exp(x)) if x < -math.log(2.0) else np.log(-np.expm1(x))
    return math.nan


@compiled(forceinline=True)
def _each(code: int, layout: Any, memory: np.ndarray) -> None:
    out, n, a, step_a, b, step_b, c, step_c = layout
    for i in range(n):
        memory[out + i] = _apply(code, memory[a + i * step_a], memory[b + i * step_b], memory[c + i * step_c])


@compiled(fastmath={"contract"})
def _exp(out: np.ndarray, given: np.ndarray, step: int) -> None:
    """Take several at a time, and then again any that lie outside the range of that."""
    for i in range(np.uint64(out.size)):
        out[i] = exp_in_loop(given[i * step])
    for i in range(np.uint64(out.size)):
        if not abs(given[i * step]) < LOWEST_EXPONENT:
            out[i] = np.exp(given[i * step])


@compiled(fastmath={"contract"})
def _log1p(out: np.ndarray, given: np.ndarray) -> None:
    """Take several at a time, as `_exp` does."""
    for i in range(np.uint64(out.size)):
        out[i] = log1p_in_loop(given[i])
    for i in range(np.uint64(out.size)):
        if not -1.0 < given[i] < np.inf:
            out[i] = np.log1p(given[i])


@compiled(fastmath={"reassoc"})
def _sum(terms: np.ndarray) -> float:
    """Add in any order, so that no addition waits for the last."""
    total = 0.0
    for i in range(np.uint64(terms.size)):
        total += terms[i]
    return total


@compiled()
def _add_at(out: np.ndarray, places: np.ndarray, terms: np.ndarray, step: int) -> None:
    """Terms that follow each other to one place are summed without a wait for the memory."""
    at = places[0]
    total = out[at]
    for i in range(np.uint64(places.size)):
        if places[i] != at:
            out[at], at = total, places[i]
            total = out[at]
        total += terms[i * step]
    out[at] = total


@intrinsic
def _call(_: Any, address: Any, given: Any, sizes: Any, out: Any) -> Any:
    """Call the C function at an address, with three addresses as its pointers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = ir.IntType(8).as_pointer()
        function = builder.inttoptr(arguments[0], ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer())
        builder.call(function, [builder.inttoptr(each, pointer) for each in arguments[1:]])

    return types.void(address, given, sizes, out), generate


@compiled()
def run(instructions: np.ndarray, places: np.ndarray, memory: np.ndarray) -> None:
    """GATHER reads from `places[b:]`. ACCUMULATE combines its first operand into the results at `places[b:]`.

    SUM adds its first operand to its second. CALL runs an Op's own instruction, whose address is c, on inputs that
    start at a and have the sizes at `places[b:]`. All integers are unsigned,
    which spares each index the test for a negative one.
    """
    for row in range(len(instructions)):
        kind, code, out, n, a, step_a, b, step_b, c, step_c = instructions[row]
        layout, operation = (out, n, a, step_a, b, step_b, c, step_c), np.int64(code)
        if kind == GATHER:
            for i in range(n):
                memory[out + i] = memory[places[b + i]]
        elif kind == SUM and n >= _LONG and step_a == 1:
            memory[out] = memory[b] + _sum(memory[a : a + n])
        elif kind == SUM:
            total = memory[b]
            for i in range(n):
                total += memory[a + i * step_a]
            memory[out] = total
        elif kind == ACCUMULATE and operation == Code.ADD:
            _add_at(memory[out:], places[b : b + n], memory[a:], step_a)
        elif kind == ACCUMULATE:
            for i in range(n):
                at = out + places[b + i]
                memory[at] = _apply(operation, memory[at], memory[a + i * step_a], 0.0)
        elif kind == CALL:
            _call(c, memory[a:].ctypes.data, places[b:].ctypes.data, memory[out:].ctypes.data)
        # With a constant code the compiler drops the other branches. These are the commonest.
        elif operation == Code.MUL:
            _each(Code.MUL, layout, memory)
        elif operation == Code.ADD:
            _each(Code.ADD, layout, memory)
        elif operation == Code.SUB:
            _each(Code.SUB, layout, memory)
        elif operation == Code.TRUEDIV:
            _each(Code.TRUEDIV, layout, memory)
        elif operation == Code.NEG:
            _each(Code.NEG, layout, memory)
        elif operation == Code.SWITCH:
            _each(Code.SWITCH, layout, memory)
        elif operation == Code.IDENTITY:
            _each(Code.IDENTITY, layout, memory)
        elif operation == Code.GT:
            _each(Code.GT, layout, memory)
        elif operation == Code.LE:
            _each(Code.LE, layout, memory)
        elif operation == Code.MINIMUM:
            _each(Code.MINIMUM, layout, memory)
        elif operation == Code.LOG1P and n >= _LONG and step_a == 1:
            _log1p(memory[out : out + n], memory[a:])
        elif operation == Code.EXP and n > 8:
            _exp(memory[out : out + n], memory[a:], step_a)
        else:
            _each(operation, layout, memory)


@compiled()
def run_each(
    instructions: np.ndarray, places: np.ndarray, memory: np.ndarray, points: np.ndarray, outputs: np.ndarray
) -> np.ndarray:
    """For each row of `points` at the start of the memory, the values that end at `outputs`."""
    results = np.empty((len(points), outputs.size))
    for row in range(len(points)):
        for i in range(points.shape[1]):
            memory[i] = points[row, i]
        run(instructions, places, memory)
        for i in range(outputs.size):
            results[row, i] = memory[outputs[i]]
    return results
