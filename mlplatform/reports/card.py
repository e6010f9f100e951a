"""A model's card, from its manifest."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mlplatform.reports import scores


def score_sentence(manifest: Mapping[str, Any]) -> str:
    found, training = manifest["scores"], manifest["training"]
    headline = "jk" if "jk" in found["metrics"] else "kappa"
    score, low, high = (_number(value) for value in (found["metrics"][headline], *found["interval"]))
    copies = ", and on changed copies of them" if manifest["recipe"]["augment"] else ""
    return (
        f"The model was fitted on {training['rows']:,} rows of {len(training['subjects'])} subjects "
        f"({training['data']}){copies}. "
        f"{scores.PROTOCOL_WORDS[found['protocol']]} Its {headline} was {score} (95% between {low} and {high}, "
        "from resampling the test subjects)."
    )


def card(manifest: Mapping[str, Any]) -> str:
    """Markdown: purpose, data and credit, protocol, scores and known failures."""
    recipe, found = manifest["recipe"], manifest["scores"]
    needs = "one lead of ECG" if manifest["input"]["signal"] == "ecg" else "heart sounds"
    parts = [
        f"# {manifest['name']}",
        recipe["description"],
        "**For research, not diagnosis.** It is not a medical device, and was not validated clinically.",
        f"It takes {needs}{'' if manifest['input']['waveform'] else ', or beat times alone'}, and gives the "
        f"labels {', '.join(f'`{name}`' for name in manifest['classes'])} and `unscorable`.",
        "## Data and protocol",
        score_sentence(manifest),
        manifest["training"]["credit"],
        *found["notes"],
        "## Scores",
        "With annotated beat positions, where the data has them:",
        _markdown(scores.overall(found["metrics"])),
        _markdown(scores.by_class(found["metrics"])),
        scores.JK_WORDS if "jk" in found["metrics"] else "",
        *(f"## {own['title']}\n\n{own['summary']}" for own in found["findings"].values()),
    ]
    if recipe["limits"]:
        parts += ["## Known failures", "\n".join(f"- {limit}" for limit in recipe["limits"])]
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


def _number(value: object) -> str:
    if pd.isna(value):
        return "undefined"
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _markdown(table: pd.DataFrame) -> str:
    rows = [list(table.columns), ["---"] * table.shape[1], *table.itertuples(index=False)]
    return "\n".join("| " + " | ".join(map(_number, row)) + " |" for row in rows)
