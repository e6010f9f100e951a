description: Labels each heartbeat normal (N), supraventricular (S), ventricular (V) or fusion (F), as ANSI/AAMI
  EC57 groups them.
limits:
  - Trained on 22 half-hour Holter records from the 1970s, and scored on no other database. It has not been
    scored on watches, chest straps or children.
  - Fusion beats are almost never found; they are called V or N.
  - Supraventricular beats that come on time (junctional rhythm) or in long runs are missed, and those with a
    wide QRS complex are called V.
  - Under atrial fibrillation some early beats are called S. It does not detect fibrillation, flutter or block,
    and it has no class for paced beats.
  - Where heart block comes and goes, normal beats of the faster rhythm can be called S, with confidence.
  - Motion, noise and a changing QRS shape give false V. Slow ventricular runs that look like the usual beat are
    missed.
  - It judges a beat against the patient's usual one, so a recording with no normal beats, or only a few seconds
    long, misleads it.
task: arrhythmia
data: mitdb
features: [relative_rr, relative_shape]
augment: [other_lead, frequent_ectopy, fibrillation]
class_weight: {S: 3, V: 2}
classifier:
  svm: {kernel: rbf, C: 1, gamma: 0.02, exact_rows: 0}
# Shape finds ventricular beats; timing and the P wave then find supraventricular ones among the rest.
cascade:
  - {classes: [V, F], features: [qrs_*, post_pre]}
  - {classes: [S, N], features: [sinus_*, pre_*, post_*, irregularity, surprise]}
protocol: ds1-ds2
