# The six standard scenarios of Danielyan, Katkovnik and Egiazarian (2012).
# The published IDD-BM3D has constants chosen for each scenario, so ours is tuned too.
name: scenarios
images: [cameraman, house]
cases:
  - {blur: "rational:15", sigma: [sqrt(2), sqrt(8)]}
  - {blur: "uniform:9", bsnr: 40}
  - {blur: "binomial:5", sigma: 7}
  - {blur: "gaussian:25,1.6", sigma: 2}
  - {blur: "gaussian:25,0.4", sigma: 8}
methods:
  - {method: [proposed, bm3d-deb], tune: false}
  - {method: idd-bm3d, tune: true}
  - {method: hybrid, tune: false}
seeds: [matlab]
tuned: tuned/scenarios.csv # what the searches found; 'make tune' searches again
published: scenarios
metrics: isnr
