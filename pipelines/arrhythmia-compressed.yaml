# Classifies each beat from its timing and 16 bytes of SPIHT code; then finds how far a recording can be compressed.
task: arrhythmia
data: mitdb
features:
  - relative_rr
  - compressed_coefficients: {n_bytes: 16}
classifier: extra_trees
protocol: ds1-ds2
evaluate:
  - compression: {ratios: [32, 64, 128, 256], tolerance: 0.02}
