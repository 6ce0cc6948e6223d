name: own-method
images: [coins, text]
cases: {blur: IV, sigma: 3}
methods:
  - {method: "tikhonov.py:tikhonov", weight: [1e-3, 1e-2]} # a grid
  - {method: "tikhonov.py:tikhonov", tune: true} # the best against the truth
  - mdal
