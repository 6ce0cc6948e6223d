import csv
import io
import json
import signal
import struct
import subprocess
import sys
import time
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import scipy.ndimage
from PIL import Image
from skimage import data

from trashrestore import degrade, kernel
from trashrestore.base.axes import from_planes
from trashrestore.bench.cases import Case
from trashrestore.inputs.psf import NamedKernel
from trashrestore.physics.degrade import Simulation
from trashrestore.physics.tone import decode_srgb, encode_srgb

ROOT = Path(__file__).parent.parent
AWKWARD_SHAPES = [(1, 1), (2, 3), (5, 4), (17, 19), (31, 16), (13, 37)]
ASYMMETRIC = np.array([[0, 0, 0, 0, 3], [0, 0, 5, 1, 0], [1, 2, 0, 0, 0], [4, 0, 0, 0, 0]]) / 16
COMMAND = [sys.executable, "-m", "trashrestore"]


@dataclass
class Finished:
    code: int
    out: str
    err: str

    def ok(self):
        assert self.code == 0, self.err
        return self

    def json(self):
        return json.loads(self.ok().out)

    def refused(self, *words):
        """Exit 2, and one line that has each of the words."""
        assert self.code == 2, self.err
        assert self.out == ""
        assert len(self.err.splitlines()) == 1, self.err
        for word in words:
            assert word in self.err


def camera(height=96, width=96, top=90):
    return data.camera()[top : top + height, 200 : 200 + width].astype(float)


def astronaut(side=96):
    return data.astronaut()[::2, ::2][20 : 20 + side, 60 : 60 + side].astype(float)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).uniform(0, 255, shape).astype(np.float32)


def case_of(blur, *noise, **rest):
    psf = kernel(blur) if isinstance(blur, str) else blur
    return Case(NamedKernel("", psf), Simulation(psf, *noise, **rest))


def observe(clean, blur="motion:7,30", sigma=3.0, seed="matlab", **rest):
    """The truth, and what a method is given."""
    case = case_of(blur, sigma, **rest)
    return case.truth(clean), case.observe(clean, seed)


def solve(method, truth, observation, **settings):
    return from_planes(method.restored(observation, method.run(observation, settings, truth)))


def save(path, image, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.clip(np.rint(image), 0, 255).astype(np.uint8)).save(path, **options)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")


def spec(methods="wiener", images="[a.png, b.png]", cases="{blur: 'uniform:3', sigma: 2}", more=""):
    write("spec.yaml", f"images: {images}\ncases: {cases}\nmethods: {methods}\n{more}")
    return "spec.yaml"


def gopro(root="test", sequences=("A", "B", "C"), frames=2, side=40):
    """Writes pairs in GoPro's layout, no two alike, and returns the entry that names them."""
    for s, sequence in enumerate(sequences):
        for frame in range(frames):
            top, left = 30 * s + 7 * len(root), 150 + 9 * frame
            sharp = data.astronaut()[top : top + side, left : left + side + 6].astype(float)
            save(f"{root}/{sequence}/sharp/{frame:06}.png", sharp)
            save(
                f"{root}/{sequence}/blur/{frame:06}.png", degrade(sharp, f"uniform:{3 + 2 * s}", 1)
            )
    return f"{{name: GoPro, blurred: '{root}/*/blur/*.png', clean: '{root}/*/sharp/*.png'}}"


def captures(entries, more="", methods="wiener"):
    write("spec.yaml", f"captures: {entries}\nmethods: {methods}\n{more}")
    return "spec.yaml"


def pixels(path):
    return np.asarray(Image.open(path))


def rows(folder):
    with open(Path(folder) / "results.csv", encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def table(restore, *arguments):
    printed = restore("table", *arguments, "--format", "csv").ok().out
    return list(csv.DictReader(io.StringIO(printed)))


def figures(folder):
    return [(row["key"], row["psnr"], row["ssim"], row["params"]) for row in rows(folder)]


def start(*arguments, **options):
    def heed_ctrl_c():  # a background shell's children inherit it as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    return subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c, **options
    )


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def png_chunk(kind, content):
    return struct.pack(">I", len(content)) + kind + content + zlib.crc32(kind + content).to_bytes(4)


def with_chunks(png, *chunks):
    return png[:33] + b"".join(png_chunk(*chunk) for chunk in chunks) + png[33:]


def with_segment(jpeg, marker, content):
    return jpeg[:2] + struct.pack(">BBH", 255, marker, len(content) + 2) + content + jpeg[2:]


def _start_dask(*arguments, **options):
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *arguments, *loopback]
    return subprocess.Popen(command, stderr=subprocess.DEVNULL, **options)


class LocalCluster:
    """A Dask scheduler on this machine. Leaving the block ends it, and all that was run on it."""

    def __init__(self, **options):
        self._contact = Path("scheduler.json").absolute()
        arguments = "scheduler", "--port", "0", "--scheduler-file", str(self._contact)
        self.scheduler, self.workers, self._runs = _start_dask(*arguments, **options), [], []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in (*self._runs, self.scheduler, *self.workers):
            process.kill()
            process.communicate()

    @cached_property
    def address(self):
        wait_until(lambda: self._contact.exists() and self._contact.read_text().endswith("}"))
        return json.loads(self._contact.read_text())["address"]

    def add_workers(self, count, **options):
        import distributed

        arguments = "worker", self.address, "--nthreads", "1", "--no-nanny"
        self.workers += [_start_dask(*arguments, **options) for _ in range(count)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(len(self.workers))

    def start(self, *arguments):
        self._runs.append(start(*arguments, "--scheduler", self.address))
        return self._runs[-1]


def shake():
    """A hook of camera shake, 15 pixels wide, with its centroid in the middle."""
    t = np.linspace(0, 1, 400)
    path = np.array([9 * np.sin(4 * t) * t, 13 * t**1.4])
    places = np.arange(-10, 11)[:, None]
    down, across = (np.exp(-2 * (places - axis + axis.mean()) ** 2) for axis in path)
    trail = down @ across.T
    trail[trail < 0.01 * trail.max()] = 0
    return trail / trail.sum()


LAMPS = [(40, 50), (70, 170), (120, 90), (180, 40), (170, 180), (100, 30)]  # row, column


def at_night(psf=None, lamp=25):
    """A dim scene with clipped lamps, sharp and through the kernel, as 8-bit sRGB."""
    light = 0.08 * decode_srgb(data.camera()[60:290, 150:380] / 255)
    light[tuple(np.transpose(LAMPS))] = lamp
    seen = scipy.ndimage.convolve(light, shake() if psf is None else psf)
    seen = np.random.default_rng(0).poisson(20_000 * seen) / 20_000
    return [np.uint8(np.rint(255 * encode_srgb(each.clip(0, 1)))) for each in (light, seen)]


def shaken(psf=None, sigma=1.0, side=230):
    """A grey scene, and its 8-bit picture through the kernel."""
    clean, blur = data.camera()[60 : 60 + side, 150 : 150 + side], shake() if psf is None else psf
    truth, seen = observe(clean.astype(float), blur, sigma, 0, boundary="open", quantise=True)
    return truth, seen.image.astype(np.uint8)


def lens(width=1.5, nodes=9, side=25):
    """A field of Gaussians whose width doubles toward the corners."""
    squares = np.linspace(-1, 1, nodes) ** 2
    widths = width * (1 + np.add.outer(squares, squares) / 2)
    return np.array([[kernel(f"gaussian:{side},{each}") for each in row] for row in widths])


def starry(psf, count=70, side=300, seed=0, brightest=2e5):
    """Points on an even sky, and the counts of their picture through a kernel or a field."""
    draws, sky = np.random.default_rng(seed), np.full((side + 24, side + 24), 200.0)
    sky[*draws.integers(12, side + 12, (2, count))] += brightest * 0.03 ** draws.random(count)
    inside = np.s_[12:-12, 12:-12]
    wide = np.pad(psf, [(0, 0)] * (psf.ndim - 2) + [((25 - n) // 2,) * 2 for n in psf.shape[-2:]])
    return sky[inside], np.float32(draws.poisson(degrade(sky, wide, 0, boundary="open")))
