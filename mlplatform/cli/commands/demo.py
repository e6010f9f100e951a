from mlplatform.cli import options
from mlplatform.cli.console import progress, say, say_json

_SUBJECTS = 6
_SIMULATED = (
    "Everything here is simulated: the scores show that the parts work, and nothing about real patients."
)


def demo(json: options.Json = False) -> None:
    """Train, evaluate, track and predict on simulated subjects, offline."""
    from mlplatform.cli import runs
    from mlplatform.datasets.simulated import simulate, simulated_dataset
    from mlplatform.evaluation.protocols import SUBJECT_FOLDS
    from mlplatform.experiments.parallel import Workers
    from mlplatform.experiments.training import train
    from mlplatform.reports.summary import in_words, summarise
    from mlplatform.store.locate import load_model

    results = {}
    for name, duration_s in (("arrhythmia", 240.0), ("deep-sleep", 2400.0)):
        # Under its own name and without the real model's card, so that it cannot be taken for that model.
        changes = {"name": f"demo-{name}", "data": "simulated", "description": _SIMULATED, "limits": []}
        recipe = runs.recipe_with(name, protocol=SUBJECT_FOLDS).model_copy(
            update=changes | {"folds": 3, "augment": [], "evaluate": []}
        )
        dataset = simulated_dataset(_SUBJECTS, duration_s=duration_s)
        training = train(recipe, dataset, workers=Workers(progress=progress))
        kept = runs.keep(training)
        model = load_model(kept["model"])
        stranger = model.survey(simulate(_SUBJECTS, duration_s=duration_s))
        summary = summarise(model, stranger, model.predict(stranger))
        results[name] = kept | {"new_subject": summary}
        if not json:
            runs.say_training(training, kept)
            say(f"The saved model on a new simulated subject: {in_words(summary)}\n")
    if json:
        say_json({"simulated": True} | results)
    else:
        say(_SIMULATED)
