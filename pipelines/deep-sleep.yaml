description: Deep sleep (N3) in 30 s epochs from beat times alone, so that one model serves ECG and RR input.
limits:
  - Trained on 16 adults referred for sleep apnoea. It has not been tested on healthy sleepers or children, or
    on another database; there, expect steady stage 2 to be called deep more often.
  - It calls more epochs deep than the scorers did, and most false calls are stage 2. Minutes
    of deep sleep can be out by a factor of three or more for one night.
  - Deep sleep in brief runs, or with an unsteady heart rate, is missed. In one subject it found none of 60 epochs.
  - It assumes sinus rhythm in someone who is in bed to sleep. A pacemaker, very low heart-rate variability, or
    quiet rest with even breathing can be called deep. Under atrial fibrillation its labels mean nothing.
  - It needs over a minute of beats, does worse on 10 minutes than on a night, and looks 100 minutes either way.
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
