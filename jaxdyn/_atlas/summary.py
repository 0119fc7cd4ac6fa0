"""An atlas in a few lines, for the command line and for notebooks."""

import collections
from collections.abc import Mapping
from typing import TYPE_CHECKING

from .columns import TEXT_COLUMNS

if TYPE_CHECKING:
    from .atlas import Atlas

_MOST_ROWS = 20


def headline(atlas: "Atlas") -> str:
    record = atlas._record
    text = f"Atlas of {record.name}: {record.count:,} point{'s' * (record.count > 1)}"
    if not atlas.finished:
        text += f", unfinished ({atlas._saved:,} saved)"
    if atlas._conditions:
        text += f", selected by {' and '.join(map(str, atlas._conditions))}"
    return text


def description(atlas: "Atlas") -> list[str]:
    """The model, axes, settings and provenance."""
    record = atlas._record
    fixed = {name: value for name, value in record.params.items() if name not in record.varied}
    start = {name: value for name, value in record.states.items() if name not in record.varied}
    settings = {name: value for name, value in record.settings.items() if value is not None}
    refined = f" ({record.refined_max_steps} for undecided points)" if record.refined_max_steps else ""
    kind = record.kind if record.seed is None else f"{record.kind}, seed {record.seed}"
    lines = {
        "Model": record.description,
        "States": ", ".join(record.states),
        "Points": kind,
        "Varied": "; ".join(map(str, record.axes)),
        "Labels": ", ".join(record.labels),
        "Fixed": assignments(fixed),
        "Start": assignments(start),
        "Settings": ", ".join(
            f"{name} = {value}{refined * (name == 'max_steps')}" for name, value in settings.items()
        ),
        "Made": f"{record.created} on {record.devices}, by jaxdyn {record.versions['jaxdyn']}",
    }
    return [f"{title}: {text}" for title, text in lines.items() if text]


def assignments(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.10g}" for name, value in values.items())


def tally(atlas: "Atlas") -> collections.Counter[tuple[str | None, ...]]:
    """The number of points with each (outcome, reason, survivors)."""
    found: collections.Counter[tuple[str | None, ...]] = collections.Counter()
    for table in atlas._tables(TEXT_COLUMNS):
        grouped = table.unify_dictionaries().group_by(list(TEXT_COLUMNS), use_threads=False)
        for row in grouped.aggregate([([], "count_all")]).to_pylist():
            found[tuple(row[column] for column in TEXT_COLUMNS)] += row["count_all"]
    return found


def count_tables(atlas: "Atlas") -> dict[str, list[tuple[str, str, str]]]:
    """For outcome, survivors and reason: each value that occurs, with its count and share."""
    found = tally(atlas)
    tables = {}
    for column in ("outcome", "survivors", "reason"):
        counts: collections.Counter[str] = collections.Counter()
        for words, count in found.items():
            if (word := words[TEXT_COLUMNS.index(column)]) is not None:
                counts[word or "(none)"] += count
        listed = counts.most_common(_MOST_ROWS)
        if len(counts) > _MOST_ROWS:
            listed.append((f"({len(counts) - _MOST_ROWS} more)", counts.total() - sum(dict(listed).values())))
        if listed:
            tables[column] = [(word, f"{count:,}", f"{count / found.total():.2%}") for word, count in listed]
    return tables


def counts_text(atlas: "Atlas") -> str:
    blocks = []
    for column, counted in count_tables(atlas).items():
        rows = [(column, "points", "share"), *counted]
        width = max(24, *(len(row[0]) for row in rows))
        blocks.append("\n".join(f"{word:<{width}} {count:>13} {share:>8}" for word, count, share in rows))
    return "\n\n".join(blocks)
