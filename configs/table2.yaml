# He and Wang's Table 2.
name: table2
images: [cameraman, zebra1]
cases:
  - {blur: II, sigma: sqrt(2)}
  - {blur: IV, sigma: [3, 4]}
methods: [bm3d-deb, idd-bm3d, proposed]
seeds: [matlab]
tune: true
tuned: tuned/table2.csv # what the searches found; 'make tune' searches again
published: table2
metrics: [psnr, ssim, seconds]
