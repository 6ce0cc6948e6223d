"""Fit the score of a kernel and the decision to use it, on simulated shots of sharp photographs.

python fitting/decision.py PHOTOGRAPHS WORK [SHOTS]

PHOTOGRAPHS is any folder of sharp ones, about 1,000 pixels wide. WORK keeps each shot's steps, at
about 6 MB a shot; empty it after a change to the search. The weights go into the package.
"""

import itertools
import json
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.optimize
import scipy.special
from lessons import measured, restored, told
from shots import FIRST_HARD, FIRST_UNEVEN

from trashrestore.base.machine import cores
from trashrestore.blind.candidates import GIVEN, Candidate
from trashrestore.blind.decision import OUTCOMES, verdict_of
from trashrestore.blind.features import agreement
from trashrestore.blind.network import FOLDER, Network
from trashrestore.physics.kernels import NO_BLUR

SHOTS, FOLDS = 900, 4
TOLD, TOLD_ON_TRUTH = 0.37, 0.09  # further shots for each of those, which are given their kernel
MEMBERS = 3  # networks from different starts, whose mean is steadier than any one
USEFUL, USELESS = 0.3, -0.15  # merits; below the second, all count alike
MERIT_WEIGHT = 8  # of their squared error, against the cross-entropy of the choice
SHARPNESS = 8  # of the softmax by which a shot's candidates compete


def trained(rows, loss, outputs, units, decay):
    """Return the network that minimises a loss, which returns its value and its gradient."""
    names = list(rows[0])
    values = np.array([[row[name] for name in names] for row in rows])
    blank = Network(names, values.mean(axis=0), values.std(axis=0) + 1e-3, None, None)
    x = blank.standardised(rows).astype(np.float32)
    width = x.shape[1]

    def unpacked(weights):
        hidden, output = np.split(np.float32(weights), [width * units])
        return hidden.reshape(width, units), output.reshape(width + units, outputs)

    def objective(weights):
        hidden, output = unpacked(weights)
        active = np.tanh(x @ hidden)
        value, slope = loss(x @ output[:width] + active @ output[width:])
        slope = np.float32(slope)
        inner = slope @ output[width:].T * (1 - active**2)
        gradient = np.concatenate([x.T @ inner, x.T @ slope, active.T @ slope], axis=None)
        return value + decay * weights @ weights / 2, gradient + decay * weights

    fits = []
    for seed in range(MEMBERS):
        start = np.random.default_rng(seed).normal(
            0, 0.1, width * units + (width + units) * outputs
        )
        found = scipy.optimize.minimize(
            objective, start, jac=True, method="L-BFGS-B", options={"maxiter": 200}
        )
        fits.append(unpacked(found.x))
    output = [sum(each[:width] for _, each in fits), *(each[width:] for _, each in fits)]
    return replace(
        blank, hidden=np.hstack([each for each, _ in fits]), output=np.vstack(output) / MEMBERS
    )


def fit_score(shots, units=16, decay=0.02):
    """Fit the merits, and which of a shot's candidates has the most."""
    rows, merits = zip(*(pair for shot in shots for pair in shot), strict=True)
    owner = np.repeat(range(len(shots)), list(map(len, shots)))

    def shares(scores):
        powers = np.exp(SHARPNESS * np.clip(scores, -5, 5))
        return powers / np.bincount(owner, powers)[owner]

    # Where no candidate helps, the decision must refuse; it does not matter which one wins.
    stakes = np.array([max(max(merit for _, merit in shot) - USEFUL, 0) for shot in shots])
    stakes, merits = (stakes / stakes.sum())[owner], np.maximum(merits, USELESS)
    wanted = shares(merits)

    def loss(outputs):
        error, given = outputs[:, 0] - merits, shares(np.float64(outputs[:, 0]))
        value = MERIT_WEIGHT * np.mean(error**2) - np.sum(stakes * wanted * np.log(given))
        slope = 2 * MERIT_WEIGHT * error / len(error) + SHARPNESS * stakes * (given - wanted)
        return value, slope[:, None]

    return trained(rows, loss, 1, units, decay)


def fit_decision(rows, outcomes, units=8, decay=0.03):
    wanted = np.array([[outcome is each for each in OUTCOMES] for outcome in outcomes])

    def loss(outputs):
        logs = scipy.special.log_softmax(np.float64(outputs), axis=1)
        return -np.mean(logs[wanted]), (np.exp(logs) - wanted) / len(wanted)

    return trained(rows, loss, len(OUTCOMES), units, decay)


def unseen(fit, items, predict):
    """Return a prediction for each item, by a network that was fitted without it."""
    networks = [fit([x for i, x in enumerate(items) if i % FOLDS != fold]) for fold in range(FOLDS)]
    return [predict(networks[index % FOLDS], item) for index, item in enumerate(items)]


def scores_of(network, shot):
    return network([row for row, _ in shot])[:, 0]


def examples(seed, shot, scores, files, folder):
    """Return rows and outcomes for a shot's winner, and sometimes for any other candidate.

    Each comes with and without the other sources' agreement, which a given kernel lacks.
    """
    made, alone = [], agreement(Candidate(NO_BLUR, GIVEN), [])
    for index in (scores.argmax(), np.random.default_rng(seed).integers(len(shot)))[: 1 + seed % 2]:
        more, outcome, gain = restored(seed, files, folder, index)
        row = shot[index][0] | more | {"score": scores[index]}
        made += [(row, outcome, gain), (row | alone, outcome, gain)]
    return made


def told_examples(pool, score, files, folder, count):
    """Return examples of true kernels, mostly for a part alone. They are cheap: none is searched.

    Each comes twice, as the other examples do.
    """
    tasks = [
        pool.submit(told, FIRST_UNEVEN + number, files, folder, *on_truth)
        for share, on_truth in ((TOLD, ()), (TOLD_ON_TRUTH, (True,)))
        for number in range(round(share * count))
    ]
    made = filter(None, (task.result() for task in tasks))
    return 2 * [(row | {"score": score([row])[0, 0]}, *result) for row, *result in made]


def fit_examples(lessons, more):
    rows, outcomes, _ = zip(*itertools.chain(*lessons, more), strict=True)
    return fit_decision(rows, outcomes)


def report(lessons, more):
    """Print how the decision does on the winners of shots that it was not fitted on."""
    logits = unseen(
        partial(fit_examples, more=more), lessons, lambda net, lesson: net([lesson[0][0]])[0]
    )
    every = scipy.special.softmax(logits, axis=1)
    chances = every[:, 0]
    outcomes, gains = (np.array([lesson[0][i] for lesson in lessons]) for i in (1, 2))
    for outcome in OUTCOMES:
        given = Counter(verdict_of(each).name.lower() for each in every[outcomes == outcome])
        print(f"{outcome.name.lower()}: {dict(given.most_common())}")
    print(f"{np.sum(gains[chances > 0.5] < -0.5)} lose over 0.5 dB")
    for least, most in ((0, 0.2), (0.2, 0.5), (0.5, 0.8), (0.8, 1)):
        better = outcomes[(least < chances) & (chances <= most)] == OUTCOMES[0]
        print(f"probability {least} to {most}: {better.sum()} of {len(better)} are better")


def save(network, path):
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
    fields = {k: v if k == "names" else rounded(v).tolist() for k, v in asdict(network).items()}
    path.write_text(json.dumps(fields, separators=(",", ":")) + "\n")


def fit(files, folder, count, out=FOLDER):
    with ProcessPoolExecutor(cores()) as pool:
        shots = pool.map(partial(measured, files=files, folder=folder), range(count))
        seeds, shots = zip(*((seed, shot) for seed, shot in enumerate(shots) if shot), strict=True)
        # The hard shots have so many disks and lines that they would bias the score towards those.
        common = [shot for seed, shot in zip(seeds, shots, strict=True) if seed < FIRST_HARD]
        score = fit_score(common)
        scores = unseen(fit_score, common, scores_of)
        scores += [scores_of(score, shot) for shot in shots[len(common) :]]
        merits = [[merit for _, merit in shot] for shot in shots]
        chosen = np.mean([own[each.argmax()] for own, each in zip(merits, scores, strict=True)])
        print(f"mean merit of winners: {chosen:.3f}, of {np.mean(list(map(max, merits))):.3f}")
        save(score, out / "score.json")
        lessons = list(
            pool.map(partial(examples, files=files, folder=folder), seeds, shots, scores)
        )
        more = told_examples(pool, score, files, folder, count)
    report(lessons, more)
    save(fit_examples(lessons, more), out / "decision.json")


if __name__ == "__main__":
    photographs, work = map(Path, sys.argv[1:3])
    work.mkdir(parents=True, exist_ok=True)
    fit(sorted(photographs.iterdir()), work, int(sys.argv[3]) if sys.argv[3:] else SHOTS)
