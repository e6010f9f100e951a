from typing import Annotated

import typer

from mlplatform.cli import options
from mlplatform.cli.console import progress, say, say_json, say_table


def compare(
    recipes: Annotated[list[str], typer.Argument(metavar="RECIPE...", help="The first sets data and folds.")],
    data: options.Data = None,
    features: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="A feature set to try in each recipe. Repeatable.")
    ] = None,
    classifier: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A classifier to try in each recipe. Repeatable.")
    ] = None,
    protocol: options.Protocol = None,
    report: options.Report = None,
    seed: options.Seed = None,
    fs: options.Fs = None,
    channel: options.Channel = None,
    units: options.Units = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Rank feature sets and classifiers on the same folds."""
    from mlplatform.cli import runs
    from mlplatform.datasets.catalog import open_dataset
    from mlplatform.experiments import comparison, tracking
    from mlplatform.experiments.parallel import Workers
    from mlplatform.reports.scores import PROTOCOL_WORDS
    from mlplatform.reports.training import write_comparison_report

    named = [runs.recipe_with(name, protocol=protocol, seed=seed) for name in recipes]
    candidates = comparison.vary(named, features or (), classifier or ())
    dataset = open_dataset(named[0].data, data, fs=fs, channel=channel, units=units, progress=progress)
    runs.check_outputs([report], dataset, *recipes)
    tracking.check_store()
    result = comparison.compare(candidates, dataset, workers=Workers(jobs, scheduler, progress))
    report = (report or runs.new_result("compare", ".html")).resolve()
    write_comparison_report(result, report)
    run_id = tracking.track_comparison(result, report)
    if json:
        ranking = [
            row | {"metrics": result.metrics[row["candidate"]]} for row in result.ranking.to_dict("records")
        ]
        kept = {"run_id": run_id, "report": report, "protocol": result.protocol, "notes": result.notes}
        say_json(kept | {"features_computed": result.computed, "ranking": ranking})
        return
    say(f"{dataset.name}. {PROTOCOL_WORDS[result.protocol]}\n")
    bounds = ["low", "high", "behind", "behind_low", "behind_high"]
    say_table(result.ranking[["rank", "candidate", result.headline, *bounds, "features_s", "classifier_s"]])
    say("\nlow and high: 95% from resampling the test subjects. behind: the paired difference from the best.")
    say(f"Report  {report}\nRun     {run_id}  (see it with: mlplatform ui)")
