# Real camera shake, restored through deblur's front end with defaults.
name: captures
captures: [levin/im1, levin/im2] # two scenes of four; write levin for all 32 captures
methods: [wiener, richardson-lucy, nonlocal-tv, split-bregman, mdal, nonlocal-mdal, proposed, idd-bm3d, hybrid, hybrid-fast]
