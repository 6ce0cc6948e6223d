name: format-3
images: camera-crop.png
cases: {blur: "gaussian:1", sigma: 2, assumed: "mine.py:estimate"}
captures:
  - {name: Pairs, blurred: "test/*/blur/*.png", clean: "test/*/sharp/*.png", scoring: {align: homography}}
  - {name: Night, blurred: night.png}
scoring: {shave: 3, align: 2}
metrics: [psnr, ssim, "mine.py:level"]
methods: [mdal, {method: "mine.py:dim", trained: true}, {method: folder, path: released}]
