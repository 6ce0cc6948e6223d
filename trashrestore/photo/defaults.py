"""What ``deblur`` does unless told. It imports nothing, so that ``--help`` stays quick."""


class _Unset(int):
    """A default that can be told from the same number when a user gives it."""


PSF = "auto"
METHOD = "hybrid-fast"
BOUNDARY = "open"
TONE = "auto"
TILE: int = _Unset(640)
DTYPE = "auto"
