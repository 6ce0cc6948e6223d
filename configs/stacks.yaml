# Synthetic specimens under two microscopes, restored through deblur's front end with defaults.
name: stacks
images: specimens
cases:
  - {blur: "widefield:1.4,520,1.515,voxel=0.2x0.08x0.08", photons: [1000, 10000], boundary: open}
  - {blur: "confocal:1.2,520,1.333,pinhole=1,voxel=0.2x0.08x0.08", photons: [100, 1000], boundary: open}
methods: [input, wiener, richardson-lucy, framelet-3d]
