"""Compare and use image deblurring methods.

The names in ``__all__`` are the public interface; the subpackages are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from trashrestore.errors import InputError, InputWarning, Skip

if TYPE_CHECKING:
    from trashrestore.api import deblur, degrade, estimate_psf, kernel, measure_psf
    from trashrestore.api.bench import load_results, run_bench
    from trashrestore.bench.metrics import psnr, ssim
    from trashrestore.plugins.own_method import method
    from trashrestore.report.figures.stored import make_figure
    from trashrestore.report.tables.making import make_table

__version__ = "0.1.0"
__all__ = [
    "InputError", "InputWarning", "Skip", "deblur", "degrade", "estimate_psf", "kernel",
    "load_results", "make_figure", "make_table", "measure_psf", "method", "psnr", "run_bench",
    "ssim",
]  # fmt: skip

_HOMES = {
    "deblur": "api", "degrade": "api", "kernel": "api", "estimate_psf": "api", "measure_psf": "api",
    "psnr": "bench.metrics", "ssim": "bench.metrics", "method": "plugins.own_method",
    "run_bench": "api.bench", "load_results": "api.bench",
    "make_table": "report.tables.making", "make_figure": "report.figures.stored",
}  # fmt: skip


def __getattr__(name: str) -> Any:
    """Import on first use, so that ``restore --help`` loads no NumPy."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
