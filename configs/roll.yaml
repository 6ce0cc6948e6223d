# Shake that also rolls. Methods are told the true field, the centre's kernel alone, and our estimate.
name: roll
images: [gb82/dog, gb82/nyc, gb82/prudential]
cases:
  - {blur: "shake:14,1,3", sigma: 2.55, boundary: open, assumed: ["shake:14,1,3", "shake:14,0,3", auto]}
  - {blur: "shake:10,1.5,5", sigma: 2.55, boundary: open, assumed: ["shake:10,1.5,5", "shake:10,0,5", auto]}
methods: [richardson-lucy, split-bregman, mdal, proposed, hybrid-fast]
