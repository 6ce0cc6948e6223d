# Photographs as a camera saves them, restored through deblur's front end with defaults.
name: camera
images: gb82
cases:
  - {blur: ["levin:1", "disk:4"], photons: 4000, camera: true, jpeg: 92}
  - {blur: IV, photons: 1000, camera: true, jpeg: 92}
methods: [wiener, richardson-lucy, nonlocal-tv, split-bregman, mdal, nonlocal-mdal, proposed, idd-bm3d, hybrid, hybrid-fast]
