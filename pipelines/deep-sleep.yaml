# Deep sleep from beat times alone, so that one model serves ECG and RR input.
task: deep-sleep
data: slpdb
features: [sleep_rhythm]
scale: standard
classifier:
  logistic: {}
# Neighbouring epochs are nearly copies and the subjects are few, so only strong penalties are tried.
search: {C: [0.0001, 0.001, 0.01]}
calibrate: true
threshold: kappa
protocol: leave-one-subject-out
