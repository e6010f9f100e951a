description: Your own classes, such as rhythms, for windows of ECG.
task:
  windows: {length_s: 10}
features:
  - hrv: {context_s: 0}
  - morphology
  - wavelet_coefficients: {levels: 10, count: 0}
class_weight: balanced
classifier:
  extra_trees: {n_estimators: 100, min_samples_leaf: 2}
