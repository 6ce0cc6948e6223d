"""A search for the parameters with the best score, in a few dozen solves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from trashrestore.base.aliases import Settings, Value
from trashrestore.errors import InputError
from trashrestore.solving.method import Method

SOLVES_PER_PARAMETER = 20
FACTORS = (2.0, 2**0.5, 2**0.25, 2**0.125)
MIN_GAIN = 1e-3  # dB; below it, a flat direction would use up the budget


@dataclass(frozen=True)
class Found:
    """The best settings of a search, their score, and how many solves it took."""

    settings: Settings  # the searched parameters only
    score: float
    solves: int


def searched(
    method: Method, fixed: Settings, asked: Sequence[str] | None = None
) -> tuple[str, ...]:
    """Return the parameters to search: those asked for, or else the method's that are not fixed."""
    if asked is None:
        return tuple(name for name in (*method.tunes, *method.options) if name not in fixed)
    names = tuple(dict.fromkeys(method.key(name) for name in asked))
    for name in names:
        if name in fixed:
            raise InputError(f"{name} is both given a value and tuned")
        rule = method.parameters[name]
        if not (name in method.options or (rule.kind in (float, int, None) and not rule.choices)):
            raise InputError(f"{name} cannot be tuned; give it a list of values")
    return names


def scale_parameter(method: Method, name: str, value: Value, factor: float) -> Value:
    """Multiply a parameter's value, and round it to one that its rule allows."""
    rule = method.parameters[name]
    moved = min(max(float(value or 0) * factor, rule.low), rule.high)
    if rule.kind is int or (rule.kind is None and isinstance(value, int)):
        return int(moved) | 1 if rule.odd else round(moved) or value
    return float(f"{moved:.3g}")


def search(method: Method, start: Settings, score: Callable[[Settings], float]) -> Found:
    """Maximise ``score`` by pattern search on a logarithmic scale; never worse than ``start``.

    Each parameter moves by a factor while that helps; then pairs move together, since optima lie
    along ridges. When nothing helps, the factor shrinks.
    """
    moving = [name for name in start if name not in method.options]
    budget = SOLVES_PER_PARAMETER * max(len(moving), 1)
    budget += sum(len(method.options.get(name, ())) for name in start)
    best, scores = start, {tuple(start.items()): score(start)}

    def improves(changes: Mapping[str, Value]) -> bool:
        nonlocal best
        trial = best | dict(changes)
        key = tuple(trial.items())
        if key not in scores and len(scores) < budget:
            scores[key] = score(trial)
        if key in scores and scores[key] > scores[tuple(best.items())] + MIN_GAIN:
            best = trial
            return True
        return False

    def climbs(direction: Mapping[str, int], factor: float) -> bool:
        before = best
        for sign in (1, -1):
            while improves(
                {
                    n: scale_parameter(method, n, best[n], factor ** (sign * d))
                    for n, d in direction.items()
                }
            ):
                pass
            if best is not before:
                return True
        return False

    singles = [{name: 1} for name in moving]
    pairs = [{moving[0]: 1, other: way} for other in moving[1:] for way in (-1, 1)]
    for factor in FACTORS:
        while sum(climbs(direction, factor) for direction in singles) or (
            factor < 2 and any(climbs(direction, factor) for direction in pairs)
        ):
            pass
        for name in start:
            for option in method.options.get(name, ()):
                improves({name: option})
    return Found(best, scores[tuple(best.items())], len(scores))


def require_some(method: Method, names: tuple[str, ...]) -> tuple[str, ...]:
    """Return the parameters to search, and refuse if there are none."""
    if not names:
        cause = "is given a value" if method.tunes else "would need a positive float as its default"
        raise InputError(f"{method.name} has nothing to tune: every parameter to search {cause}")
    return names
