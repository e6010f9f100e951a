# Both feature sets of Chitrahadi, Antaresti and Arymurthy, a row an epoch, with subjects kept apart.
# It needs the ECG waveform. `mlplatform study deep-sleep` also runs the paper's own protocol.
task: deep-sleep
data: slpdb
signal:
  - wavelet_denoise: {wavelet: bior3.3, level: 3}
  - pan_tompkins
features:
  - morphology: {spread: false}
  - box_counting: {resample_hz: 250}
  - hurst: {resample_hz: 250}
classifier:
  svm: {kernel: rbf, C: 1.5, gamma: 0.5}
class_weight: balanced
protocol: leave-one-subject-out
