# Methods are told our estimate of the kernel, and are compared with themselves told the true one.
name: blind
captures: {set: [levin/im1, levin/im2], assumed: auto} # write levin for all 32 captures
images: gb82
cases:
  - {blur: ["levin:2", "levin:4"], photons: 4000, camera: true, jpeg: 92, assumed: auto}
methods: [wiener, mdal, proposed, hybrid-fast]
