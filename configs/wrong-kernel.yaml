# Methods, with defaults, are told the true kernel and then ones that are a little off.
name: wrong-kernel
images: [set12/01, set12/02, set12/03, set12/04, set12/05, set12/06, set12/07] # those of 256x256
cases:
  - {blur: "gaussian:1.6", sigma: 2, assumed: ["gaussian:1.6", "gaussian:1.4", "gaussian:1.8"]}
  - {blur: "motion:15,30", sigma: 3, assumed: ["motion:15,30", "motion:14,30", "motion:15,35"]}
methods: [wiener, richardson-lucy, nonlocal-tv, split-bregman, mdal, nonlocal-mdal, proposed, idd-bm3d, hybrid, hybrid-fast]
