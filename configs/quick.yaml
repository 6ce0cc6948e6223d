# The paper's methods with their defaults, on pictures that come with scikit-image.
name: quick
images: [camera, coins]
cases:
  - {blur: II, sigma: sqrt(2)}
  - {blur: IV, sigma: 3}
methods: [split-bregman, mdal, nonlocal-mdal, proposed, oracle]
seeds: [matlab]
