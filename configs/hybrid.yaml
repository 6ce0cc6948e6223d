# Our own method beside the baselines, all with defaults, on the paper's six cases.
name: hybrid
images: set12
cases:
  - {blur: I, sigma: [3, 4]}
  - {blur: II, sigma: sqrt(2)}
  - {blur: III, sigma: sqrt(0.3)}
  - {blur: IV, sigma: [3, 4]}
methods: [proposed, bm3d-deb, idd-bm3d, hybrid, hybrid-fast]
seeds: [matlab]
