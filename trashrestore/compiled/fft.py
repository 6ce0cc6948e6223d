"""FFTs of eight lines at once, for convolutions that are repeated many times.

They work in place and leave the frequencies scrambled; a plan says where each one is.
A *line* is n complex vectors: 8 real parts, then 8 imaginary ones. No transform is scaled.
"""

import math
from functools import cache, reduce
from typing import Any, NamedTuple

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.compiled.jit import inlined, jit
from trashrestore.compiled.simd import NARROW
from trashrestore.compiled.unrolled import Memory, Term, unrolled

STEP = 2 * NARROW  # floats from one element of a line to the next


class Plan(NamedTuple):
    """How to transform lines of one length."""

    radices: Array
    twiddles: Array  # (n, 2): exp(-2πik/n)
    places: Array  # where each frequency is left


@cache
def plan(length: int) -> Plan:
    """Return the plan for a length that has no prime factor above 5."""
    radices, rest = [], length
    for radix in (5, 3, 4, 2):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    assert rest == 1
    places = np.arange(length).reshape(radices).T.ravel()
    twiddles = np.exp(-2j * np.pi * np.arange(length) / length).astype(np.complex64)
    return Plan(np.array(radices, np.int64), twiddles.view(np.float32).reshape(-1, 2), places)


@inlined
def room(length: int) -> Array:
    """Return an empty line, aligned to the cache's."""
    floats = np.empty((length + 1) * STEP, np.float32)
    return floats[-floats.ctypes.data % 64 // 4 :]


class Complex(NamedTuple):
    """Eight complex numbers, or one that serves every lane."""

    real: Term
    imag: Term

    @classmethod
    def at(cls, line: Memory, at: Term) -> "Complex":
        """Read the element of a line at this flat position."""
        return cls(line[at], line[at + NARROW])

    def write(self, line: Memory, at: Term) -> None:
        """Write it to a line at this flat position."""
        line[at], line[at + NARROW] = self

    def plus(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def minus(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def times(self, other: "Complex") -> "Complex":
        (a, b), (c, d) = self, other
        return Complex(a * c - b * d, a * d + b * c)

    def scaled(self, factor: Term | float) -> "Complex":
        return Complex(self.real * factor, self.imag * factor)

    def turned(self, other: "Complex") -> tuple["Complex", "Complex"]:
        """Return it less i times the other, and it plus the same."""
        (a, b), (c, d) = self, other
        return Complex(a + d, b - c), Complex(a - d, b + c)

    @property
    def swapped(self) -> "Complex":
        """Exchanging the parts, before and after, turns a transform into its inverse."""
        return Complex(self.imag, self.real)


def _dft(x: list[Complex]) -> list[Complex]:
    """Transform two, three, four or five complex vectors."""
    if (n := len(x)) == 2:
        return [x[0].plus(x[1]), x[0].minus(x[1])]
    if n == 4:
        (p, q), (r, s) = _dft(x[::2]), _dft(x[1::2])
        second, fourth = q.turned(s)
        return [p.plus(r), second, p.minus(r), fourth]
    pairs = {j: _dft([x[j], x[n - j]]) for j in range(1, n // 2 + 1)}
    y = [reduce(Complex.plus, (total for total, _ in pairs.values()), x[0])] * n
    for k in pairs:
        angles = {j: 2 * math.pi * j * k / n for j in pairs}
        even = reduce(Complex.plus, (pairs[j][0].scaled(math.cos(angles[j])) for j in pairs), x[0])
        odd = reduce(Complex.plus, (pairs[j][1].scaled(math.sin(angles[j])) for j in pairs))
        y[k], y[n - k] = even.turned(odd)
    return y


@unrolled
def _butterfly(
    radix: int, back: int, turn: int, line: Memory, at: Term, gap: Term, w: Memory, k: Term
) -> None:
    """Transform elements that are ``gap`` floats apart, with any ``turn`` by powers of w[k]."""

    def twiddled(values: list[Complex]) -> list[Complex]:
        powers = (Complex(w.number(2 * j * k), w.number(2 * j * k + 1)) for j in range(1, radix))
        return [values[0], *map(Complex.times, values[1:], powers)] if turn else values

    x = [Complex.at(line, at + j * gap) for j in range(radix)]
    if back:
        y = [each.swapped for each in _dft(twiddled([each.swapped for each in x]))]
    else:
        y = twiddled(_dft(x))
    for j, value in enumerate(y):
        value.write(line, at + j * gap)


def _transform(back: int) -> Any:
    @jit
    def transform(line: Array, at: int, how: Plan) -> None:
        w, stages = how.twiddles, len(how.radices)
        span = 1 if back else len(w)
        for stage in range(stages):
            radix = how.radices[stages - 1 - stage if back else stage]
            span = span if back else span // radix
            blocks, gap = len(w) // (span * radix), span * STEP
            if radix == 4 and span == 1:
                for block in range(blocks):
                    _butterfly(4, back, 0, line, at + block * 4 * STEP, STEP, w, 0)
            elif radix == 2:  # it is always the last
                for block in range(blocks):
                    _butterfly(2, back, 0, line, at + block * 2 * STEP, STEP, w, 0)
            else:
                for block in range(blocks):
                    for j in range(span):
                        first = at + j * STEP + block * gap * radix
                        if radix == 4:
                            _butterfly(4, back, 1, line, first, gap, w, j * blocks)
                        elif radix == 3:
                            _butterfly(3, back, 1, line, first, gap, w, j * blocks)
                        else:
                            _butterfly(5, back, 1, line, first, gap, w, j * blocks)
            span = span * radix if back else span

    return transform


# Each takes a line, the flat position at which it starts, and its plan. The first decimates in
# frequency. The second undoes it, but for a factor of the line's length.
forward, inverse = _transform(0), _transform(1)
