description: Your own classes for windows of heart sounds, fetal or not.
task:
  windows: {length_s: 5, signal: sound}
features: [heart_sounds]
class_weight: balanced
classifier:
  extra_trees: {n_estimators: 100, min_samples_leaf: 2}
limits:
  - Band energies depend on the sensor, so a model may learn the device where classes were recorded differently.
