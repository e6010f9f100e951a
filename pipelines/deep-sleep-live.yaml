# deep-sleep for a stream: the features wait 25 s past an epoch's end, and remember half an hour.
task: deep-sleep
data: slpdb
detector: live
features:
  - sleep_rhythm: {back_s: 1800, ahead_s: 25}
scale: standard
classifier:
  logistic: {}
search: {C: [0.0001, 0.001, 0.01]}
calibrate: true
threshold: kappa
protocol: leave-one-subject-out
