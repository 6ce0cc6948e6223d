"""Plain float64 NumPy, written from the equations, for the compiled kernels to agree with."""

import itertools

import numpy as np
import scipy.ndimage

MASKS = np.array([[1, 2, 1], [np.sqrt(2), 0, -np.sqrt(2)], [-1, 2, -1]]) / 4


def shifted(u, down, right):
    """u(y + down, x + right), periodically. On small arrays, np.roll is much slower."""
    rows, columns = np.arange(u.shape[-2]) + down, np.arange(u.shape[-1]) + right
    return u.take(rows, -2, mode="wrap").take(columns, -1, mode="wrap")


def band(u, index, dilation):
    mask = np.outer(MASKS[index // 3], MASKS[index % 3])
    return sum(
        mask[i, j] * shifted(u, (i - 1) * dilation, (j - 1) * dilation) for i, j in np.ndindex(3, 3)
    )


def analyse(u, levels=1):
    """(level, band, row, column); band 0 is zero but at the last level."""
    out = np.zeros((levels, 9, *u.shape))
    for level in range(levels):
        out[level] = [band(u, index, 2**level) for index in range(9)]
        u = out[level, 0].copy()
    out[:-1, 0] = 0
    return out


def synthesise(alpha):
    u = alpha[-1, 0]
    for level in reversed(range(len(alpha))):
        u = sum(band(c, index, -(2**level)) for index, c in enumerate([u, *alpha[level, 1:]]))
    return u


def unpack(coefficients, width):
    """The first channel of the package's layout, in ours."""
    return coefficients[0, ..., :width].transpose(0, 2, 1, 3)


def blur(u, kernel):
    top, left = np.array(kernel.shape) // 2
    return sum(kernel[i, j] * shifted(u, top - i, left - j) for i, j in np.ndindex(kernel.shape))


def blur_by_field(u, field):
    down, across = (
        [np.interp(np.linspace(0, n - 1, side), range(n), row) for row in np.eye(n)]
        for n, side in zip(field.shape[:2], u.shape[-2:], strict=True)
    )
    nodes = np.ndindex(field.shape[:2])
    return sum(np.outer(down[i], across[j]) * blur(u, field[i, j]) for i, j in nodes)


def transfer(kernel, shape):
    impulse = np.zeros(shape)
    impulse[0, 0] = 1
    return np.fft.fft2(blur(impulse, kernel))


def data_step(f, kernel, pull, weight):
    """(AᵀA + weight)⁻¹ (Aᵀf + pull)."""
    h = transfer(kernel, f.shape)
    return np.fft.ifft2(
        (h.conj() * np.fft.fft2(f) + np.fft.fft2(pull)) / (abs(h) ** 2 + weight)
    ).real


def tikhonov(f, kernel, penalty):
    laplacian = transfer(np.array([[0, -1, 0], [-1, 4, -1], [0, -1, 0]]), f.shape).real
    return data_step(f, kernel, 0 * f, penalty * laplacian)


def distances(u, profile, offsets, anchor):
    """(row, column, offset): weighted mean squared differences between patches."""
    weights = np.outer(profile, profile) / np.sum(profile) ** 2
    gaps = np.array([(u - shifted(u, *offset)) ** 2 for offset in offsets], float)
    summed = sum(
        weights[i, j] * shifted(gaps, i - anchor, j - anchor) for i, j in np.ndindex(weights.shape)
    )
    return np.moveaxis(summed, 0, 2)


def nonlocal_mean(guide, patch, window, neighbours, h):
    """The function α -> β."""
    reach = range(-(window // 2), window // 2 + 1)
    offsets = list(itertools.product(reach, reach))
    d = distances(guide, np.ones(patch), offsets, patch // 2)
    weights = np.exp(-d / h) * (d.argsort(axis=2).argsort(axis=2) < neighbours)
    weights /= weights.sum(axis=2, keepdims=True)
    return lambda alpha: sum(
        weights[..., k] * shifted(alpha, *offset) for k, offset in enumerate(offsets)
    )


def per_band(lam, levels):
    weights = np.ones((levels, 9, 1, 1)) * lam / 4.0 ** np.arange(levels)[:, None, None, None]
    weights[:, 0] = 0
    return weights


def split_bregman(f, kernel, lam, mu, isotropic, levels, iterations):
    """The last u, α and b."""
    alpha = b = np.zeros((levels, 9, *f.shape))
    for _ in range(iterations):
        u = data_step(f, kernel, mu * synthesise(alpha - b), mu)
        v = analyse(u, levels) + b
        size = np.sqrt((v[:, 1:] ** 2).sum(axis=1, keepdims=True)) if isotropic else abs(v)
        alpha = v * np.maximum(1 - per_band(lam, levels) / mu / (size + 1e-300), 0)
        b = v - alpha
    return u, alpha, b


def mdal_stage(f, kernel, p, u, beta, average, support):
    """The mean of u, and the last β."""
    nu, mu, gamma, levels = p["nu"], p["mu"], p["gamma"], p["levels"]
    alpha, iterates = analyse(u, levels), []
    b = 0 * alpha
    for k in range(1, p["max_iter"] + 1):
        u = data_step(f, kernel, gamma * u + mu * synthesise(alpha - b), mu + gamma).clip(0, 255)
        iterates.append(u)
        if k == p["max_iter"]:
            break
        v = (nu * beta + mu * (analyse(u, levels) + b) + gamma * alpha) / (nu + mu + gamma)
        alpha = v * (
            (abs(v) >= np.sqrt(2 * per_band(p["lam"], levels) / (nu + mu + gamma))) | support
        )
        b = b + analyse(u, levels) - alpha
        if k % 2 == 0:
            beta = average(alpha)
    return np.mean(iterates, axis=0), beta


def proposed(f, kernel, p, truth=None):
    def detect(image, power):
        size = abs(analyse(image, p["levels"]))
        return size > size.max() / p["rho"] ** power

    pilot = tikhonov(f, kernel, p["pilot"])
    average = nonlocal_mean(pilot, p["patch"], p["window"], p["neighbours"], p["h"])
    beta = average(analyse(pilot, p["levels"]))
    u, beta = mdal_stage(
        f, kernel, p, 0 * f, beta, average, False if truth is None else detect(truth, 4)
    )
    for stage in range(2, p.get("stages", 1) + 1):
        u, beta = mdal_stage(f, kernel, p, u, beta, average, detect(u, stage))
    return u


def haar(size):
    if size == 1:
        return np.ones((1, 1))
    return np.vstack(
        [np.kron(haar(size // 2), [1, 1]), np.kron(np.eye(size // 2), [1, -1])]
    ) / np.sqrt(2)


def filter_groups(u, pilot, corners, basis, taper, gain_of, variance, weigh):
    """``corners`` lists each group's blocks; ``gain_of`` maps the pilot's spectrum to gains."""
    summed, mass, inside = np.zeros(u.shape), np.zeros(u.shape), np.arange(len(basis))
    for group in corners:
        rows = (group[:, 0, None, None] + inside[:, None]) % u.shape[0]
        columns = (group[:, 1, None, None] + inside) % u.shape[1]
        across = haar(len(group))
        spectrum, guide = (
            np.tensordot(across, basis @ x[rows, columns] @ basis.T, 1) for x in (u, pilot)
        )
        gain = gain_of(guide)
        weight = 1 / max((gain**2 * variance).sum(), variance[0, 0]) if weigh else 1
        np.add.at(
            summed,
            (rows, columns),
            weight
            * np.outer(taper, taper)
            * (basis.T @ np.tensordot(across.T, gain * spectrum, 1) @ basis),
        )
        np.add.at(mass, (rows, columns), weight * np.outer(taper, taper))
    return summed / mass


def nonlocal_tv_prox(roots, target, weight, iterations=3000):
    """By projected gradient on the dual, with a dense √w: another algorithm than the kernel's."""
    p, step = np.zeros(roots.shape), 1 / (4 * (roots**2).sum(axis=1).max())
    for _ in range(iterations):
        u = target - ((roots * p).sum(axis=0) - (roots * p).sum(axis=1))
        p += step * roots * (u - u[:, None])
        p /= np.maximum(np.linalg.norm(p, axis=1, keepdims=True) / weight, 1)
    return u


def thresholded_gradient_adjoint(u, threshold):
    down, across = shifted(u, 1, 0) - u, shifted(u, 0, 1) - u
    down, across = (slope * (down**2 + across**2 > threshold) for slope in (down, across))
    return shifted(down, -1, 0) - down + shifted(across, 0, -1) - across


def push_pull(planes, known):
    values, spatial = np.where(known, planes, 0), range(1, planes.ndim)
    if known.all() or planes[0].size == 1:
        return values
    sums, counts = values, known.astype(float)
    for axis in spatial:
        starts = range(0, planes.shape[axis], 2)
        sums, counts = (np.add.reduceat(each, starts, axis) for each in (sums, counts))
    guess = push_pull(sums / np.maximum(counts, 1), counts > 0)
    for axis in spatial:
        guess = guess.take(np.arange(planes.shape[axis]) // 2, axis)
        guess = scipy.ndimage.convolve1d(guess, MASKS[0], axis, mode="wrap")
    return np.where(known, planes, guess)


def could_be_point(plane, place, ground, kernel, share):
    taps, weights = np.argwhere(kernel > 0), kernel[kernel > 0] / kernel.max()
    light = share * (plane[tuple(place)] - ground)
    for own, weight in zip(taps, weights, strict=True):
        at = place + taps - own
        used = (weights >= 0.1) & ((at >= 0) & (at < plane.shape)).all(axis=1)
        needed = np.minimum(ground + light * weights[used] / weight, plane.max())
        lit = plane[tuple(at[used].T)] >= needed
        if np.sum(~lit) <= len(lit) // 10 and lit.sum() >= 3:
            return True
    return False


def shrink_3d(volume, threshold):
    """Each of the 26 high-pass bands' coefficients c becomes c³ / (c² + τ²)."""
    out = np.zeros(volume.shape)
    for number, masks in enumerate(itertools.product(MASKS, repeat=3)):
        mask = np.einsum("i,j,k", *masks)
        c = scipy.ndimage.correlate(volume.astype(float), mask, mode="wrap")
        c = c**3 / (c**2 + threshold**2) if number else c
        out += scipy.ndimage.convolve(c, mask, mode="wrap")
    return out
