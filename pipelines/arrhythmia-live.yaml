description: The beat classes of the model arrhythmia for a stream. A label comes within 3 s of its beat.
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
  - It sees only the last two minutes, so it is less sure at the start of a stream and of a new rhythm.
task: arrhythmia
data: mitdb
detector: live
features:
  - relative_rr: {live: true, context_s: 120}
  - relative_shape: {live: true, context_s: 120}
augment: [other_lead, frequent_ectopy, fibrillation]
class_weight: {S: 3, V: 2}
classifier:
  svm: {kernel: rbf, C: 1, gamma: 0.02, exact_rows: 0}
cascade:
  - {classes: [V, F], features: [qrs_*, post_pre]}
  - {classes: [S, N], features: [sinus_*, pre_*, post_*, irregularity, surprise]}
protocol: ds1-ds2
