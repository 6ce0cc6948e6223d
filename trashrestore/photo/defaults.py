"""What ``deblur`` does unless told. It imports nothing, so that ``--help`` stays quick."""


class _Unset(int):
    """A default that can be told from the same number when a user gives it."""


class _UnsetName(str):
    """The same for a name."""


PSF = "auto"
METHOD: str = _UnsetName("hybrid-fast")
STACK_METHOD = "framelet-3d"
MEMORY = 2  # GB, for a stack
BOUNDARY = "open"
TONE = "auto"
TILE: int = _Unset(640)
DTYPE = "auto"
