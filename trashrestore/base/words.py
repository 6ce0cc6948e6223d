"""Numbers and names as people type them, in flags and in specs alike."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from trashrestore.errors import InputError

_ROOT = re.compile(r"(?:sqrt|√)\s*(?:\(([^()]+)\)|([\d.]+))", re.IGNORECASE)
_DECIMAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_SYMBOLS = {
    "λ": "lam", "lambda": "lam", "ν": "nu", "ρ": "rho", "σ": "sigma", "μ": "mu", "γ": "gamma",
    "τ": "tau", "δ": "delta", "ε": "epsilon", "neighbors": "neighbours", "color": "colour",
    "gray": "grey", "tolerance": "tol", "maxiterations": "maxiter",
}  # fmt: skip


class DecimalCommaError(InputError):
    """Text such as ``2,55``, which is neither plainly a number nor plainly not one."""


def tidy(text: str) -> str:
    """Undo what word processors do: wide and no-break characters, a typeset minus, curly quotes."""
    if "²" not in text:  # NFKC would turn 2² into 22
        text = unicodedata.normalize("NFKC", text)
    return text.replace("−", "-").replace("–", "-").strip().strip("“”‘’")


def number(value: object, what: str) -> float:
    """Parse a finite number such as ``3``, ``1e-3``, ``sqrt(2)`` or ``√2``, called ``what``."""
    text = tidy(str(value))
    root = _ROOT.fullmatch(text)
    digits = (root[1] or root[2]).strip() if root else text
    if re.fullmatch(r"[+-]?\d+\s*,\s*\d+(e[+-]?\d+)?", digits, re.IGNORECASE):
        raise decimal_comma(what, digits)
    if not _DECIMAL.fullmatch(digits) or (root and float(digits) < 0):
        raise InputError(f"{what} must be a number such as 3, 1e-3 or sqrt(2), not {text[:40]!r}")
    result = math.sqrt(float(digits)) if root else float(digits)
    if not math.isfinite(result):
        raise InputError(f"{what} is too large: {text[:40]}")
    return result + 0.0  # -0 becomes 0


def decimal_comma(what: str, text: str) -> InputError:
    """Return the error, for the caller to raise, for ambiguous text such as ``2,55``."""
    whole, fraction = (part.strip() for part in text.split(",", 1))
    return DecimalCommaError(
        f"{what}: {text!r} could be a decimal comma or a list; "
        f"write {whole}.{fraction} or [{whole}, {fraction}]"
    )


def bounded(value: object, what: str, low: float, high: float) -> float:
    """Parse a number, and refuse one outside the closed range from ``low`` to ``high``."""
    result = number(value, what)
    if result < 0 <= low:
        raise InputError(f"{what} cannot be negative: {result:g}")
    if not low <= result <= high:
        raise InputError(f"{what} must be from {low:g} to {high:g}, not {result:g}")
    return result


def whole(value: object, what: str, low: float, high: float) -> int:
    """Parse an integer, and refuse one outside the closed range from ``low`` to ``high``."""
    result = bounded(value, what, low, high)
    if not result.is_integer():
        raise InputError(f"{what} must be a whole number, not {result:g}")
    return int(result)


TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def boolean(value: object, what: str) -> bool:
    """Parse true, yes or on, or false, no or off."""
    if fold(str(value)) not in TRUTH:
        raise InputError(f"{what} must be true or false, not {str(value)[:40]!r}")
    return TRUTH[fold(str(value))]


def fold(name: str) -> str:
    """Normalise a name for comparison: no case, spaces or dashes, and symbols spelt out."""
    folded = re.sub(r"[\s_\-‐]+", "", tidy(name).casefold())
    return _SYMBOLS.get(folded, folded)


def choose(
    name: object, valid: Iterable[str], what: str, aliases: Mapping[str, str] | None = None
) -> str:
    """Return the valid name that ``name`` spells, or raise an error that suggests the nearest."""
    names = list(valid)
    if name in names:
        return str(name)
    known = {fold(alias): target for alias, target in (aliases or {}).items() if target in names}
    known |= {fold(each): each for each in names}
    if fold(str(name)) in known:
        return known[fold(str(name))]
    raise InputError(f"unknown {what} {str(name)[:60]!r}; {suggestion(str(name), names)}")


def suggestion(name: str, valid: list[str]) -> str:
    """Return the end of an error about an unknown name: the nearest valid one, or else a list."""
    folded = {fold(each): each for each in valid}
    spelt = name.casefold().replace("lamda", "lam").replace("lambda", "lam")
    nearest = difflib.get_close_matches(fold(spelt[:100]), folded, n=1, cutoff=0.55)
    if nearest:
        return f"did you mean {folded[nearest[0]]!r}?"
    if not valid:
        return "there are none"
    return "choose from " + ", ".join(valid[:16]) + (", …" if len(valid) > 16 else "")


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in ``1 cell`` or ``2 cells``."""
    return f"{count} {noun}" + "s" * (count != 1)


def first_few(names: list[str], count: int = 5, between: str = ", ") -> str:
    """Join the first ``count`` names, and say how many more there are."""
    more = f" and {len(names) - count} more" if names[count:] else ""
    return between.join(names[:count]) + more


def sentence(text: str) -> str:
    """Add a full stop, unless the text is empty or has its ending."""
    return text if text[-1:] in ".?!" else f"{text}."


def show_sigma(sigma: float) -> str:
    """Format σ as a root, such as ``√2``, if only its square is a short decimal; else plainly."""
    if abs(round(sigma, 4) - sigma) > 1e-9 and abs(round(sigma**2, 2) - sigma**2) < 1e-9:
        return f"√{sigma**2:.6g}"
    return f"{sigma:.6g}"
