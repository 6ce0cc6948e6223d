"""Moving values between lanes: transposes, and sorting networks that need no such moves."""

import itertools

from trashrestore.compiled.simd import NARROW
from trashrestore.compiled.unrolled import Memory, Term, unrolled

Strided = tuple[Term, Term]  # a position, and the floats from one line to the next
BATCH = 8
_SORTS_A_BATCH = (
    (0, 1), (2, 3), (4, 5), (6, 7), (0, 2), (1, 3), (4, 6), (5, 7), (1, 2), (5, 6),
    (0, 4), (1, 5), (2, 6), (3, 7), (2, 4), (3, 5), (1, 2), (3, 4), (5, 6),
)  # fmt: skip


def _in_halves(first: Term, second: Term, picks: tuple[int, ...]) -> Term:
    """Make one choice of four lanes in each half; AVX2 is slow to move a lane to the other."""
    return first.shuffled(second, (half + pick for half in (0, 4) for pick in picks))


def transposed_halves(a: Term, b: Term, c: Term, d: Term) -> list[Term]:
    """Transpose the two 4x4 matrices that lie side by side in four vectors."""
    return [
        _in_halves(_in_halves(a, b, zipped), _in_halves(c, d, zipped), pairs)
        for zipped in ((0, 8, 1, 9), (2, 10, 3, 11))
        for pairs in ((0, 1, 8, 9), (2, 3, 10, 11))
    ]


def joined(low: Term, high: Term) -> Term:
    """Return the vector that has these two halves."""
    return low.shuffled(high, range(NARROW))


@unrolled
def transpose(
    source: Memory, reading: Strided, rows: int, target: Memory, writing: Strided, columns: int
) -> None:
    """Write the first ``columns`` of a matrix of this many ``rows`` as rows.

    Each is written to a multiple of eight values, by repeating the last.
    """

    def four(row: int, column: int) -> Term:
        return source.read(reading[0] + min(row, rows - 1) * reading[1] + column, 4)

    for left, top in itertools.product(range(0, columns, 4), range(0, rows, NARROW)):
        halves = (joined(four(row, left), four(row + 4, left)) for row in range(top, top + 4))
        for column, line in enumerate(transposed_halves(*halves)[: columns - left], left):
            target[writing[0] + column * writing[1] + top] = line


def deinterleaved(memory: Memory, at: Term) -> tuple[Term, Term]:
    """Read eight complex numbers as NumPy keeps them, and return their real and imaginary parts."""
    first, second = (joined(memory.read(at + k, 4), memory.read(at + k + 8, 4)) for k in (0, 4))
    return _in_halves(first, second, (0, 2, 8, 10)), _in_halves(first, second, (1, 3, 9, 11))


def interleaved(real: Term, imaginary: Term) -> list[Term]:
    """Return eight complex numbers as NumPy keeps them, in two vectors."""
    lanes = [lane + part for lane in range(NARROW) for part in (0, NARROW)]
    return [real.shuffled(imaginary, some) for some in (lanes[:NARROW], lanes[NARROW:])]


def smallest(best: list[Term], batch: list[Term]) -> list[Term]:
    """Merge a batch of keys into the sorted ``best``, lane by lane, by Batcher's networks.

    As many are kept as ``best`` has, which is a power of two and no less than a batch.
    """
    best, batch, count = list(best), list(batch), len(best)
    for i, j in _SORTS_A_BATCH:
        batch[i], batch[j] = batch[i].ordered(batch[j])
    for k, key in enumerate(batch, 1):  # now they rise and then fall
        best[-k] = best[-k].ordered(key)[0]
    for gap in (count >> shift for shift in range(1, count.bit_length())):
        for i in (i for i in range(count) if not i & gap):
            best[i], best[i + gap] = best[i].ordered(best[i + gap])
    return best
