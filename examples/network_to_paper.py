"""From a network and two sets of pairs to a paper's main table and a figure. It needs no download.

    pip install '.[torch,opencv]'
    python examples/network_to_paper.py [FOLDER]

The two sets have the layouts of GoPro and RealBlur, but are simulated from scikit-image's pictures.
With the real sets, only their paths in the two specs change.
"""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import torch
from skimage import data, io, transform
from small_network import SmallNetwork

import trashrestore

METHODS = """
methods:
  - input
  - {method: folder, path: released/Wiener, label: Wiener with the true kernel}
  - {method: "small_network.py:net", label: Ours}
"""
GOPRO = """
captures: {name: GoPro-like, blurred: "gopro/test/*/blur/*.png", clean: "gopro/test/*/sharp/*.png"}
"""
REALBLUR = """
captures: {name: RealBlur-like, list: realblur/test_list.txt, scoring: {align: homography}}
"""
PAPER = r"""\documentclass[twocolumn]{article}
\usepackage{booktabs,graphicx}
\begin{document}
\input{table}
\begin{figure*}\includegraphics[width=\linewidth]{compare}\end{figure*}
\end{document}
"""


def blur(sharp, seed):
    return trashrestore.degrade(sharp, "disk:2", 1.5, seed=seed).clip(0, 255)


def save(path, image):
    path.parent.mkdir(parents=True, exist_ok=True)
    io.imsave(path, image.clip(0, 255).round().astype(np.uint8), check_contrast=False)


def make_sets(out):
    """Write three frames of three scenes in each layout, and another method's results for them."""
    lines = []
    for number, scene in enumerate((data.astronaut(), data.chelsea(), data.rocket()), 1):
        for frame in (1, 2, 3):
            sharp = scene[40:169, 140 + 8 * frame :][:, :181].astype(float)
            blurred = blur(sharp, 10 * number + frame)
            released = trashrestore.deblur(blurred, "disk:2", method="wiener")
            save(out / f"gopro/test/GOPR{number}/sharp/{frame:06}.png", sharp)
            save(out / f"gopro/test/GOPR{number}/blur/{frame:06}.png", blurred)
            save(out / f"released/Wiener/GOPR{number}/{frame:06}.png", released)
            # RealBlur's two cameras do not quite agree, in their place or their exposure.
            offset = transform.SimilarityTransform(rotation=0.004, translation=(0.8, -1.1))
            truth = 1.05 * transform.warp(sharp, offset, order=3, mode="reflect")
            lines.append([f"scene{number}/{role}/{role}_{frame}.png" for role in ("gt", "blur")])
            save(out / "realblur" / lines[-1][0], truth)
            save(out / "realblur" / lines[-1][1], blurred)
            save(out / f"released/Wiener/scene{number}-{frame}.png", released)
    (out / "realblur/test_list.txt").write_text("".join(f"{a} {b}\n" for a, b in lines))


def train(out, steps=600):
    """Fit the network to crops of two pictures that are in neither set."""
    torch.manual_seed(0)
    torch.set_num_threads(1)  # more only slow so small a network
    net, draw = SmallNetwork(), np.random.default_rng(0)
    scenes = (data.coffee(), data.immunohistochemistry())
    pairs = [torch.tensor(np.stack([blur(s, 0), s]) / 255).permute(0, 3, 1, 2) for s in scenes]
    optimiser = torch.optim.Adam(net.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.005, total_steps=steps)
    for _ in range(steps):
        corners = zip(pairs * 4, *draw.integers(0, 360, (2, 8)), strict=True)
        crops = [p[:, draw.permutation(3), y : y + 32, x : x + 32] for p, y, x in corners]
        blurred, sharp = torch.stack(crops, 1).float()
        optimiser.zero_grad()
        torch.nn.functional.l1_loss(net(blurred), sharp).backward()
        optimiser.step()
        schedule.step()
    torch.save(net.state_dict(), out / "small_network.pt")
    shutil.copy(Path(__file__).with_name("small_network.py"), out)


out = Path(sys.argv[1] if sys.argv[1:] else "runs/network-to-paper")
make_sets(out)
train(out)
runs = []
for name, captures in (("gopro", GOPRO), ("realblur", REALBLUR)):
    (out / f"{name}.yaml").write_text(captures + METHODS)
    runs.append(out / "runs" / name)
    trashrestore.run_bench(out / f"{name}.yaml", runs[-1], keep="full")

print(trashrestore.make_table(runs, cost=True))
print(trashrestore.make_table(runs[0], baseline="input"))
caption = r"Deblurring with \emph{no} kernel, on simulated pairs."
table = trashrestore.make_table(runs, format="latex", cost=True, latex_caption=caption)
(out / "table.tex").write_text(table, encoding="utf-8")
frames = [f"gopro/test/GOPR{number}/blur/000001.png" for number in (1, 2)]
trashrestore.make_figure("compare", runs[0], out / "compare.pdf", images=frames)
(out / "paper.tex").write_text(PAPER)
if shutil.which("pdflatex"):
    compile_paper = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper.tex"]
    subprocess.run(compile_paper, cwd=out, check=True, stdout=subprocess.DEVNULL)
print(f"Wrote table.tex, compare.pdf and, if there is pdflatex, paper.pdf in {out}")
