"""What ``deblur`` does unless told. It imports nothing, so that ``--help`` stays quick."""

METHOD = "hybrid-fast"
BOUNDARY = "open"
TONE = "auto"
TILE = 640
