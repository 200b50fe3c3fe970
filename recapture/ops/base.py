"""What the Ops share: a Numba core that returns a value together with its sensitivities."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, ClassVar

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor import TensorLike, TensorVariable

from recapture.compat import PullbackOp
from recapture.compiling import source_checksum

_NO_SECOND_DERIVATIVES = "{} has no second derivatives. Take differences of its gradient."


def refuse_second_derivatives(op: PullbackOp, cotangents: Sequence[TensorVariable]) -> None:
    if not all(isinstance(cotangent.type, DisconnectedType) for cotangent in cotangents[1:]):
        raise NotImplementedError(_NO_SECOND_DERIVATIVES.format(op))


class TapeOp(PullbackOp):
    """An Op whose results' shapes follow from those of its inputs, and whose `perform` is safe in several threads.

    The tape runs its `instruction`, a compiled function of three pointers: to the inputs, flat and one after another
    as float64; to their sizes; and to the place for the results, likewise. Without one, the tape calls Python.
    """

    instruction: ClassVar[Any] = None
    is_heavy: ClassVar[bool] = False  # so that a call from Python adds little, and it needs no instruction

    def held(self) -> list[np.ndarray]:
        """Return any numbers of the Op's own that its instruction is given after the inputs."""
        return []

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        """Return the shapes of the results, for inputs of these. An Op with an instruction must."""
        raise NotImplementedError


class SensitivityOp(TapeOp):
    """Output 0 is the value. The others are its derivatives, from the same pass."""

    __props__ = ()
    core: ClassVar[Callable[..., Any]]

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        # Numba would compile again for an array that is read-only, or a view.
        found = type(self).core(*[each.copy() for each in inputs])
        for cell, result in zip(storage, found if len(storage) > 1 else [found], strict=True):
            cell[0] = result

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        raise NotImplementedError

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[TensorVariable]:
        refuse_second_derivatives(self, cotangents)
        return self.chain_rule(inputs, outputs[1:], cotangents[0])


class ShapedOp(SensitivityOp):
    """One that has `result_shapes`, from which PyTensor can then infer them too."""

    def infer_shape(self, *context: Any) -> list[Any]:
        return self.result_shapes(context[-1])


class GradientOp(ShapedOp):
    """The gradient of another Op in its first input. It takes that Op's inputs, and then the cotangent."""

    of: ClassVar[str]  # that Op's name

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [shapes[0]]

    def chain_rule(self, *_: Any, **__: Any) -> list[TensorVariable]:
        raise NotImplementedError(_NO_SECOND_DERIVATIVES.format(self.of))


class SpecialFunction(ShapedOp):
    """A function of two arguments, element by element. Its core takes two arrays of one shape."""

    def make_node(self, first: TensorLike, second: TensorLike) -> Apply:
        inputs = pt.broadcast_arrays(*(pt.as_tensor(value).astype("float64") for value in (first, second)))
        return Apply(self, list(inputs), [inputs[1].type() for _ in range(3)])

    def perform(self, node: Any, inputs: Sequence[Any], storage: Sequence[list[Any]]) -> None:
        for cell, result in zip(storage, type(self).core(*[each.flatten() for each in inputs]), strict=True):
            cell[0] = result.reshape(inputs[0].shape)

    def result_shapes(self, shapes: Sequence[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
        return [shapes[1]] * 3

    def chain_rule(
        self, inputs: Sequence[TensorVariable], slopes: Sequence[TensorVariable], cotangent: TensorVariable
    ) -> list[TensorVariable]:
        return [cotangent * slope for slope in slopes]


def _vectorize(op: SpecialFunction, node: Apply, *inputs: TensorVariable) -> Apply:
    # The batch axes lead, so an input that has none lines up with the other's last axes.
    return op.make_node(*inputs)


def _to_numba(op: SensitivityOp, node: Any = None, **kwargs: Any) -> tuple[Callable[..., Any], str]:
    core: Any = type(op).core

    @numba.njit
    def call_core(*inputs: Any) -> Any:
        return core(*inputs)

    # Editing a compiled source must retire the machine code that PyTensor cached from it.
    text = type(op).__name__ + source_checksum(Path(inspect.getfile(core.py_func)).parent)
    return call_core, sha256(text.encode()).hexdigest()


# Without these private parts of PyTensor, a batch is a loop over the Op, and machine code is not kept between runs.
with suppress(ImportError):
    from pytensor.graph.replace import _vectorize_node

    _vectorize_node.register(SpecialFunction)(_vectorize)
try:
    from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

    register_funcify_and_cache_key(SensitivityOp)(_to_numba)
except ImportError:
    numba_funcify.register(SensitivityOp)(lambda op, *_, **__: _to_numba(op)[0])
