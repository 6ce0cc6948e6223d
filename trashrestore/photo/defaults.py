"""What ``deblur`` does unless told. It imports nothing, so that ``--help`` stays quick."""

PSF = "auto"
METHOD = "hybrid-fast"
BOUNDARY = "open"
TONE = "auto"
TILE = 640
DTYPE = "auto"
