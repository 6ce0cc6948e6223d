"""From a method to a LaTeX table and two figures. It needs no download.

python examples/method_to_paper.py [FOLDER]
"""

import sys
from pathlib import Path

import numpy as np
from skimage import restoration

import trashrestore


class PlugAndPlay:
    """Half-quadratic splitting around any denoiser, such as a network that you have loaded."""

    def __init__(self, denoiser):
        self.denoiser = denoiser

    def __call__(self, blurred, kernel, sigma, weight=0.4, steps=10, callback=None):
        placed = np.zeros(blurred.shape[:2])
        placed[: kernel.shape[0], : kernel.shape[1]] = kernel
        h = np.fft.fft2(np.roll(placed, [-(side // 2) for side in kernel.shape], axis=(0, 1)))
        h = h[..., None] if blurred.ndim == 3 else h
        data, image = h.conj() * np.fft.fft2(blurred, axes=(0, 1)), blurred
        for level in np.geomspace(30, 2 * sigma, steps):
            pull = weight * (sigma / level) ** 2
            spectrum = (data + pull * np.fft.fft2(image, axes=(0, 1))) / (abs(h) ** 2 + pull)
            image = self.denoiser(np.fft.ifft2(spectrum, axes=(0, 1)).real, level)
            if callback:
                callback(image)
        return image


def total_variation(image, level):
    channels = 2 if image.ndim == 3 else None
    return restoration.denoise_tv_chambolle(image, weight=level, channel_axis=channels)


def mae(clean, restored):
    return np.abs(clean - restored).mean()


out = Path(sys.argv[1] if sys.argv[1:] else "runs/method-to-paper")
spec = {
    "images": ["coins", "chelsea"],
    "cases": {"blur": ["gaussian:1.6", "motion:15,30"], "sigma": "1%", "quantise": True},
    "scoring": {"channel": "y", "shave": 4, "round": True},
    "metrics": ["psnr", "ssim", {"metric": mae, "label": "MAE", "better": "lower"}],
    "methods": ["wiener", "mdal", {"method": PlugAndPlay(total_variation), "label": "Ours"}],
}
frame = trashrestore.run_bench(spec, out, keep="full")
print(frame.groupby("title")[["psnr", "ssim", "MAE"]].mean())

table = trashrestore.make_table(
    out, format="latex", by="blur", methods_as="rows", caption="Deblurring.", label="tab:main"
)
(out / "table.tex").write_text(table, encoding="utf-8")
where = {"image": "chelsea", "blur": "motion:15,30"}
trashrestore.make_figure("compare", out, out / "compare.pdf", where=where, zoom=(120, 75, 112, 80))
trashrestore.make_figure("convergence", out, out / "iterations.pdf", where=where, width="single")
print(f"Wrote table.tex, compare.pdf and iterations.pdf in {out}")
