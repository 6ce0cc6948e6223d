"""Fitting a periodogram as a sum of known shapes, by Whittle's likelihood."""

import numpy as np

from trashrestore.base.aliases import Array

_ITERATIONS = 12
_BOLDNESS = 1.6  # the power of each multiplicative update; 1 is safe and slow


def whittle_fits(power: Array, terms: Array) -> tuple[Array, Array]:
    """Fit power in several ways at once, each a sum of (fit, term, frequency) with weights from 0.

    Return the (fit, term) weights, and each fit's negative log-likelihood for one frequency.
    """
    sizes = terms.mean(axis=2, keepdims=True)
    terms, step = terms / sizes + np.float32(1e-12), len(power) // 500 + 1
    weights = np.quantile(power[::step] / terms[..., ::step], 0.15, axis=2)[:, None] / 2
    for _ in range(_ITERATIONS):
        inverse = 1 / (weights @ terms)
        sums = np.hstack([power * inverse**2, inverse]) @ terms.swapaxes(1, 2)
        weights *= (sums[:, :1] / sums[:, 1:]) ** _BOLDNESS
    model = (weights @ terms)[:, 0]
    return weights[:, 0] / sizes[..., 0], np.mean(power / model + np.log(model), axis=1)
