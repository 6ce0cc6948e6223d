"""A picture that methods get through ``deblur``'s own steps, since it has no true σ."""

from dataclasses import dataclass

import numpy as np

from trashrestore.base.aliases import Array
from trashrestore.base.scale import PEAK
from trashrestore.inputs.tags import NO_TAGS, Tags
from trashrestore.methods.registry import BUILT_IN
from trashrestore.photo import defaults
from trashrestore.photo.picture import Photo
from trashrestore.photo.pipeline import Options, examine
from trashrestore.physics.kernels import NO_BLUR


@dataclass(frozen=True)
class Shot:
    """A picture as its user has it: a file's pixels and a kernel."""

    pixels: Array
    kernel: Array
    boundary: str
    white: float = PEAK  # its stored value
    tags: Tags = NO_TAGS
    is_grey_as_rgb: bool = False  # its file has three equal channels, and ``pixels`` one

    def without_kernel(self) -> "Shot":
        """Return it as a method with no kernel is given it, in the channels that its file has."""
        pixels = np.dstack([self.pixels] * 3) if self.is_grey_as_rgb else self.pixels
        return Shot(pixels, NO_BLUR, "open", self.white, self.tags)

    def on_byte_scale(self, pixels: Array) -> Array:
        """Return stored values as float64 on the 0-255 scale."""
        return pixels.astype(np.float64) * (PEAK / self.white)

    @property
    def image(self) -> Array:
        """The pixels on the 0-255 scale."""
        return self.on_byte_scale(self.pixels)

    @property
    def photo(self) -> Photo:
        """The picture as ``deblur`` takes it."""
        return Photo.of(self.pixels, self.tags)

    @property
    def sigma(self) -> float:
        """The σ that ``deblur`` estimates, on the 0-255 scale."""
        options = Options(BUILT_IN[defaults.METHOD], {}, checks_kernel=False)
        return examine(self.photo, self.kernel, options).model.stored_sigma * PEAK / self.white
