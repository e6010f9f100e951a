task: arrhythmia
data: mitdb
features: [relative_rr, wavelet_coefficients]
classifier: lda
protocol: ds1-ds2
