# The six standard scenarios of Danielyan, Katkovnik and Egiazarian (2012), with our defaults.
name: scenarios
images: [cameraman, house]
cases:
  - {blur: "rational:15", sigma: [sqrt(2), sqrt(8)]}
  - {blur: "uniform:9", bsnr: 40}
  - {blur: "binomial:5", sigma: 7}
  - {blur: "gaussian:25,1.6", sigma: 2}
  - {blur: "gaussian:25,0.4", sigma: 8}
methods: [proposed, bm3d-deb, idd-bm3d, hybrid]
seeds: [matlab]
published: scenarios
metrics: isnr
