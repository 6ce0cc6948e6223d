"""The blur as a user's method is given it: on float64 pictures, with any channel axis last."""

from collections.abc import Callable

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.axes import from_planes, to_planes
from trashrestore.physics.blur import Blur


class Operator:
    """The blur A of an observation, whether it is one kernel or a field of them."""

    def __init__(self, blur: Blur) -> None:
        self._blur = blur

    def _applied(self, function: Callable[..., Array], *images: Array) -> Array:
        arrays = [np.asarray(each, np.float32) for each in images]
        if any(each.shape[:2] != self._blur.shape for each in arrays):
            raise ValueError(
                f"the operator takes pictures of {self._blur.shape} pixels, as blurred is"
            )
        return (
            from_planes(function(*map(to_planes, arrays)))
            .astype(np.float64)
            .reshape(arrays[0].shape)
        )

    def forward(self, image: Array) -> Array:
        """Return Au: the picture, blurred."""
        return self._applied(self._blur.forward, image)

    def adjoint(self, image: Array) -> Array:
        """Return Aᵀf."""
        return self._applied(self._blur.adjoint, image)

    def solve(self, blurred: Array, weight: float, target: Array | None = None) -> Array:
        """Return argmin ‖Au - blurred‖² + weight·‖u - target‖²; the target is zero unless given."""
        towards = np.zeros_like(blurred) if target is None else target
        return self._applied(lambda f, z: self._blur.solve(f, float(weight), z), blurred, towards)

    def kernel_at(self, place: tuple[int, int]) -> Array:
        """Return the kernel at a (row, column) of the picture."""
        return np.array(self._blur.kernel_at(place), np.float64)
