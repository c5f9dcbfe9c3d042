"""Vector (SIMD) arithmetic, which numba cannot express by itself.

One vector instruction works on several numbers at once, and each of their places is a *lane*. The
number of lanes follows the CPU, and changes no result.

A function marked `@traced` runs once, while a kernel compiles. Its arguments are then stand-ins,
whose operations emit LLVM's vector instructions. So its Python loops and recursion cost nothing at
run time.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from turbfilter.compiler.jit import COMPILING, MISSING_PART

# Wider vectors than the CPU's own would not let a step of the FFT fit into its registers.
try:
    from numba.core.registry import cpu_target

    _FEATURES = cpu_target.target_context.codegen().magic_tuple()[2]
except MISSING_PART:
    _FEATURES = ""
VECTOR_BYTES = 64 if "+avx512f" in _FEATURES else 32
INDEX, LANE = ir.IntType(64), ir.IntType(32)


def lane_count(itemsize: int) -> int:
    """Return how many numbers of this size in bytes fit into a vector."""
    return VECTOR_BYTES // itemsize


@dataclass(frozen=True)
class Index:
    """A whole number that is known only at run time."""

    builder: Any
    value: Any

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.add(self.value, _raw(other)))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.builder, self.builder.mul(self.value, _raw(other)))

    def __iter__(self) -> Iterator["Index"]:
        """Loop as over a `range`. The body is traced once, and becomes a compiled loop."""
        with cgutils.for_range(self.builder, self.value) as loop:
            yield Index(self.builder, loop.index)

    def when(self, comparison: str, other: int) -> AbstractContextManager:
        """Return a context whose body runs only if the comparison holds at run time."""
        return self.builder.if_then(self.builder.icmp_signed(comparison, self.value, INDEX(other)))


@dataclass(frozen=True)
class Reals:
    """One real number per lane."""

    builder: Any
    value: Any

    def __add__(self, other: Any) -> "Reals":
        return self._with(self.builder.fadd, other)

    def __sub__(self, other: Any) -> "Reals":
        return self._with(self.builder.fsub, other)

    def __mul__(self, other: Any) -> "Reals":
        return self._with(self.builder.fmul, other)

    def __neg__(self) -> "Reals":
        return Reals(self.builder, self.builder.fneg(self.value))

    def maximum(self, other: "Reals") -> "Reals":
        larger = self.builder.fcmp_ordered(">", self.value, other.value)
        return Reals(self.builder, self.builder.select(larger, self.value, other.value))

    def shuffled(self, other: "Reals", lanes: list[int]) -> "Reals":
        """Put the two vectors end to end, and return the chosen lanes."""
        mask = ir.VectorType(LANE, len(lanes))(lanes)
        return Reals(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))

    def _with(self, operation: Callable, other: Any) -> "Reals":
        kind = self.value.type
        value = other.value if isinstance(other, Reals) else kind([float(other)] * kind.count)
        return Reals(self.builder, operation(self.value, value, flags=("contract",)))


@dataclass(frozen=True)
class Lanes:
    """One complex number per lane, with the real and the imaginary parts apart."""

    real: Reals
    imag: Reals

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Any) -> "Lanes":
        if isinstance(other, Reals | float):
            return Lanes(self.real * other, self.imag * other)
        return self * other.real + self.times_i() * other.imag

    def times_i(self) -> "Lanes":
        return Lanes(-self.imag, self.real)

    def conjugate(self) -> "Lanes":
        return Lanes(self.real, -self.imag)


class Memory:
    """A contiguous array. Indexing treats it as rows that each hold one `Lanes`."""

    def __init__(self, context: Any, builder: Any, kind: Any, array: Any) -> None:
        number = getattr(kind.dtype, "underlying_float", kind.dtype)
        self.builder, self.element = builder, context.get_data_type(number)
        self.lanes, self.itemsize = lane_count(number.bitwidth // 8), number.bitwidth // 8
        data = context.make_array(kind)(context, builder, array).data
        self.start = builder.bitcast(data, self.element.as_pointer())

    def __getitem__(self, row: Index | int) -> Lanes:
        return Lanes(self.reals(row * 2), self.reals(row * 2 + 1))

    def __setitem__(self, row: Index | int, z: Lanes) -> None:
        for half, part in enumerate((z.real, z.imag)):
            self.put(row * 2 + half, part)

    def put(self, vector: Index | int, x: Reals) -> None:
        """Store a vector, at a position that counts in whole vectors."""
        self._store(vector * self.lanes, x)

    def reals(self, vector: Index | int) -> Reals:
        """Load a vector, from a position that counts in whole vectors."""
        return self._load(vector * self.lanes, self.lanes)

    def zeros(self) -> Reals:
        return Reals(self.builder, ir.VectorType(self.element, self.lanes)(None))

    def index(self, at: int) -> Index:
        """Load one entry of an array of whole numbers."""
        return Index(self.builder, self.builder.load(self._address(at), typ=self.element))

    def everywhere(self, at: Index | int) -> Reals:
        """Load one real number into all lanes."""
        one = self._load(at, 1)
        return one.shuffled(one, [0] * self.lanes)

    def gather(self, at: Index | int) -> Lanes:
        """Load consecutive entries of an ordinary complex array."""
        both = self._load(at * 2, 2 * self.lanes)
        return Lanes(*(both.shuffled(both, [*range(s, 2 * self.lanes, 2)]) for s in (0, 1)))

    def scatter(self, at: Index | int, z: Lanes) -> None:
        """Store into consecutive entries of an ordinary complex array."""
        self._store(at * 2, z.real.shuffled(z.imag, _interleaving(self.lanes)))

    def _load(self, at: Index | int, count: int) -> Reals:
        kind = ir.VectorType(self.element, count)
        value = self.builder.load(self._pointer(at, kind), align=self.itemsize, typ=kind)
        return Reals(self.builder, value)

    def _store(self, at: Index | int, x: Reals) -> None:
        self.builder.store(x.value, self._pointer(at, x.value.type), align=self.itemsize)

    def _pointer(self, at: Index | int, kind: Any) -> Any:
        return self.builder.bitcast(self._address(at), kind.as_pointer())

    def _address(self, at: Index | int) -> Any:
        # Loads and offsets name their types, since llvmlite's pointers are to lose theirs.
        return self.builder.gep(self.start, [_raw(at)], source_etype=self.element)


def transposed(rows: list[Reals]) -> list[Reals]:
    """Return a square tile with its rows and lanes exchanged.

    A CPU shuffles fastest within groups of 16 bytes, or by whole groups. So the small tiles that
    are one group wide are transposed first, and then they change places.
    """
    side = len(rows) * 16 // VECTOR_BYTES
    bands = [_exchanged(rows[i : i + side], 1) for i in range(0, len(rows), side)]
    columns = [_exchanged(list(each), side) for each in zip(*bands, strict=True)]
    return [row for band in zip(*columns, strict=True) for row in band]


def _exchanged(rows: list[Reals], width: int) -> list[Reals]:
    """Transpose each square tile in these rows, whose entries are `width` lanes wide.

    Each round parts the even entries of two rows from the odd ones, and log₂(side) rounds suffice.
    """
    side = len(rows)
    lanes = np.arange(2 * rows[0].value.type.count).reshape(2, -1, side, width).swapaxes(0, 1)
    halves = [lanes[:, :, odd::2].ravel().tolist() for odd in (0, 1)]
    for _ in range(side.bit_length() - 1):
        rows = [rows[i].shuffled(rows[i + 1], half) for half in halves for i in range(0, side, 2)]
    return rows


def traced(function: Callable[..., None]) -> Any:
    """Make a function callable from kernels. Arrays reach it as `Memory`, integers as `Index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def stand_in(kind: Any, value: Any) -> Memory | Index:
            if isinstance(kind, types.Array):
                return Memory(context, builder, kind, value)
            return Index(builder, context.cast(builder, value, kind, types.int64))

        function(*map(stand_in, signature.args[0], cgutils.unpack_tuple(builder, values[0])))

    def typed(typing_context: Any, *kinds: Any) -> Any:
        if all(getattr(kind, "layout", "C") == "C" for kind in kinds):
            return types.void(types.StarArgTuple.from_types(kinds)), generate
        return None

    def refuse(*arguments: Any) -> None:
        raise RuntimeError(
            "the two-dimensional flows and the LETKF run only as compiled code: "
            "unset NUMBA_DISABLE_JIT, and start Python again"
        )

    return intrinsic(typed) if COMPILING else refuse


def _raw(index: Index | int) -> Any:
    return index.value if isinstance(index, Index) else INDEX(index)


def _interleaving(count: int) -> list[int]:
    """Return the order that takes lanes from two vectors in turn."""
    return [lane + count * which for lane in range(count) for which in (0, 1)]
