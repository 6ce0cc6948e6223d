# Each part of the hybrid method, changed in turn.
name: hybrid-ablation
images: [set12/01, set12/02, set12/03, set12/04, set12/05, set12/06, set12/07]
cases:
  - {blur: II, sigma: sqrt(2)}
  - {blur: IV, sigma: 3}
  - {blur: "levin:4", sigma: 7.65}
  - {blur: "levin:5", sigma: 2.55}
methods:
  - {method: hybrid, label: Hybrid in full}
  - {method: hybrid, label: No framelets, frame_share: 0}
  - {method: hybrid, label: No 8x8 groups, wide_share: 0}
  - {method: hybrid, label: No regrouping, rounds: 1}
  - {method: hybrid, label: No momentum, momentum: 0}
  - {method: hybrid, label: No noise margin, noise_margin: 0}
  - {method: hybrid, label: With tilt, tilt: 0.2}
  - {method: hybrid, label: Groups of 8, size: 8}
  - {method: hybrid, label: Step 2 throughout, step: 2}
seeds: [matlab]
