# He and Wang's Table 1. As there, each cell is tuned against its clean image.
name: table1
images: [cameraman, boat, zebra1, zebra2]
cases:
  - {blur: I, sigma: [3, 4]}
  - {blur: II, sigma: sqrt(2)}
  - {blur: III, sigma: sqrt(0.3)}
  - {blur: IV, sigma: [3, 4]}
methods: [nonlocal-tv, split-bregman, mdal, nonlocal-mdal, proposed, oracle]
seeds: [matlab]
tune: true
tuned: tuned/table1.csv # what the searches found; 'make tune' searches again
published: table1
