"""Scores: by resample, by candidate, by method of estimation, and against a baseline."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from resample.core.arrays import Floats
from resample.core.checks import check_choice
from resample.core.display import one_line
from resample.core.errors import ResampleValueError
from resample.core.wording import readable
from resample.evaluation.collect import collect_metrics, collect_predictions, summarise
from resample.evaluation.int_metrics import int_metrics
from resample.evaluation.ranking import Ranking
from resample.evaluation.results import LastFit, NamedResults, ResampleResults, TuneResults
from resample.evaluation.uncertainty.segments import BY_SEGMENT
from resample.metrics.catalogue import BUILT_IN
from resample.metrics.eval_times import label_of
from resample.plots.agreement import plot_held_out
from resample.plots.canvas import RED, Canvas, abbreviated
from resample.plots.forecasts import plot_in_time, time_axis
from resample.plots.marks import MOST_ROWS, box_plot, dot_plot, histogram, write_values
from resample.plots.ranked_candidates import candidate_labels, has_several_grids, ranked_candidates
from resample.plots.tables import (
    IDS,
    Groups,
    distinguishing,
    filter_to_one,
    filter_to_some,
    leading_columns,
    listed,
    numbers,
    other_columns,
    percent,
    stacked_by,
    varying,
)
from resample.plots.tuning_profile import tuning_profile

_PARTS = ("apparent", "in_bag", "whole", "oob", "no_information")
_KNOWN = (
    *(*IDS, "metric", "method", "mean", "n", "std_err", "estimate", "mc_error"),
    *(*_PARTS, "optimism", "overfit_rate", "weight"),
)
_STD_ERR = "± 1 standard error"
_MC_ERROR = "± 2 Monte Carlo errors"


def plot_results(results: ResampleResults, canvas: Canvas, *, metric: str | None = None) -> None:
    table, name = filter_to_one(collect_metrics(results, summarize=False), "metric", metric)
    if varying(table, ["eval_time"]):
        _score_boxes(canvas, table, ["eval_time"], name)
        return
    centre = float(summarise(results, only=name)["mean"].iloc[0])
    pooled = results.resamples.scheme.holds_out_one_row
    _by_resample(canvas, table, name, centre, "Pooled" if pooled else "Mean")


def plot_last_fit(final: LastFit, canvas: Canvas, *, metric: str | None = None) -> None:
    """Draw the test set's predictions under their scores, or one score with its interval."""
    predictions = collect_predictions(final)
    if metric is not None or "truth" not in predictions:
        plot_score_intervals(int_metrics(final), canvas, metric=metric)
        return
    plot_held_out(predictions, canvas)
    table = collect_metrics(final)[:3]
    scores = [f"{name} {readable(score)}" for name, score in table[["metric", "mean"]].to_numpy()]
    canvas.remark(canvas.text(f"Test set: {', '.join(scores)}", 80))


def plot_score_intervals(
    table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None, along: Hashable | None = None
) -> None:
    """Draw the table of `int_metrics`: as curves over candidates or times, else as rows."""
    table, name = filter_to_one(_models_first(table), "metric", metric)
    levels = [percent(1 - alpha) if alpha > 0 else "" for alpha in numbers(table, "alpha")]
    table = table.assign(alpha=levels)
    lower, scores, upper = (numbers(table, column) for column in ("lower", "estimate", "upper"))
    tuned = leading_columns(table, _KNOWN)
    own = [*tuned, *distinguishing(table, [*tuned, "alpha", "method"], [*_KNOWN, "lower", "upper"])]
    kinds = varying(table, ["alpha", "method"])
    level = f"{levels[0]} " if len(set(levels)) == 1 and levels[0] else ""
    bars = f"with its {level}interval"
    if along is None and time_axis(table, [*own, *kinds]):
        plot_in_time(table, canvas, [*own, *kinds], scores, f"{name} {bars}")
        return
    if along is None and _has_segments(table):
        kinds = [*varying(table, [c for c in own if c == "model"]), *varying(table, ["alpha"])]
        _forest(canvas, table, [c for c in own if c not in kinds], kinds, f"{name} {bars}")
        return
    if has_several_grids(table[own]):
        _refuse_along(along)
        if not varying(table[np.isfinite(scores)], kinds):
            _ranked_table(canvas, table[own], scores, (lower, upper), (name, bars))
            return
        table, own = _with_labels(table, own)
    if varying(table, own) and not kinds:
        half_width = np.array([scores - lower, upper - scores])
        tuning_profile(canvas, table[own], scores, half_width, (name, bars), along)
        return
    _refuse_along(along)
    _forest(canvas, table, varying(table, own), kinds, f"{name} {bars}")


def _has_segments(table: pd.DataFrame) -> bool:
    """Tell the intervals of `score` and of `int_metrics(by=)` from those of tuned candidates."""
    return "method" not in table or any(str(name).endswith(BY_SEGMENT) for name in table["method"])


def _forest(
    canvas: Canvas, table: pd.DataFrame, keys: list[Hashable], kinds: list[Hashable], label: str
) -> None:
    """Draw a row for each value of `keys`, with an interval for each value of `kinds`."""
    lower, scores, upper = (numbers(table, column) for column in ("lower", "estimate", "upper"))
    rows = Groups.of(table, keys or ["metric"])
    series = Groups.of(table, kinds)
    dot_plot(canvas, rows, series, scores, (lower, upper))
    write_values(canvas, scores, rows)
    canvas.label(label, rows.title.capitalize())
    canvas.legend(series.title.replace("alpha", "level"))


def plot_tuning(
    results: TuneResults | NamedResults,
    canvas: Canvas,
    *,
    metric: str | None = None,
    method: str = "mean",
    eval_time: float | None = None,
    along: Hashable | None = None,
) -> None:
    ranking = Ranking(results, metric, method, eval_time)
    scores = numbers(ranking.table, "mean")
    errors = numbers(ranking.table, "std_err")
    half_width, bars = (errors, _STD_ERR) if method == "mean" else (2 * errors, _MC_ERROR)
    name = label_of(ranking.metric) + ("" if method == "mean" else f" ({method})")
    if isinstance(results, TuneResults):
        best = int(ranking.order[0])
        tuning_profile(canvas, results.grid, scores, half_width, (name, bars), along, best)
        return
    _refuse_along(along)
    settings = ranking.table[leading_columns(ranking.table, ["metric"])]
    order = ranking.order[ranking.finished[ranking.order]]
    ends = scores - half_width, scores + half_width
    ranked_candidates(canvas, settings, scores, ends, (name, bars), order)


def plot_means(
    table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None, along: Hashable | None = None
) -> None:
    table, name = filter_to_one(_models_first(table), "metric", metric)
    _with_error_bars(canvas, table, "metric", ("mean", "std_err", 1), (name, _STD_ERR), along)


def plot_scores(table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None) -> None:
    table, name = filter_to_one(_models_first(table), "metric", metric)
    candidates = varying(table, _candidate_columns(table))
    scores = numbers(table, "estimate")
    if candidates:
        _score_boxes(canvas, table, candidates, name)
    else:
        _by_resample(canvas, table, name, float(pd.Series(scores).mean()), "Mean")


def plot_errors(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    metric: str | None = None,
    method: str | list[str] | None = None,
    along: Hashable | None = None,
) -> None:
    table = filter_to_some(_models_first(table), "method", method)
    table, name = filter_to_one(table, "metric", metric)
    if "id" in leading_columns(table, ["estimate"]):
        _refuse_along(along)
        _score_boxes(canvas, table, [*varying(table, _candidate_columns(table)), "method"], name)
    else:
        _with_error_bars(
            canvas, table, "method", ("estimate", "mc_error", 2), (name, _MC_ERROR), along
        )


def plot_error_components(
    table: pd.DataFrame,
    canvas: Canvas,
    *,
    metric: str | None = None,
    method: str | list[str] | None = None,
    along: Hashable | None = None,
) -> None:
    """Draw an estimate beside the scores that it is made of."""
    plus = any(column in table for column in ("no_information", "overfit_rate", "weight"))
    own = ".632+" if plus else ".632" if "oob" in table else "optimism"
    names = {"estimate": f"estimate ({own})"} | {part: part for part in _PARTS if part in table}
    if method is not None:
        wanted = [check_choice("method", part, names) for part in listed(method) or [method]]
        names = {part: names[part] for part in wanted}
    rest = table.drop(columns=["estimate", *_PARTS], errors="ignore")
    stacked = [rest.assign(method=name, estimate=numbers(table, c)) for c, name in names.items()]
    plot_errors(pd.concat(stacked), canvas, metric=metric, along=along)


def plot_comparison(table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None) -> None:
    table, name = filter_to_one(table, "metric", metric)
    keys = ["model", *varying(table, ["baseline"])]
    known = [*_KNOWN, "baseline", "difference", "lower", "upper", "p_value", "verdict"]
    series = Groups.of(table, distinguishing(table, keys, known))
    rows = Groups.of(table, keys)
    if "verdict" in table and len(rows.names) == len(table):
        verdicts = zip(abbreviated(rows.names, 28), table["verdict"], strict=True)
        rows = rows._replace(names=[f"{model} ({verdict})" for model, verdict in verdicts])
    ends = numbers(table, "lower"), numbers(table, "upper")
    dot_plot(canvas, rows, series, numbers(table, "difference"), ends)
    canvas.reference_line(0)
    baselines = Groups.of(table, ["baseline"]).names
    baseline = one_line(baselines[0], 30) if len(baselines) == 1 else "the baseline"
    canvas.label(f"{name}, less that of {baseline}", rows.title.capitalize())
    canvas.legend(series.title)


def plot_table_scores(table: pd.DataFrame, canvas: Canvas, *, metric: str | None = None) -> None:
    """Draw what `score` gives: each metric, or one metric in each group."""
    own = stacked_by(table, ["metric", "estimate"])
    name = "Score"
    if metric is not None or set(own) - {"eval_time"}:
        table, name = filter_to_one(table, "metric", metric)
        if time_axis(table, own):
            plot_in_time(table, canvas, own, numbers(table, "estimate"), name)
            return
        table, own = _with_labels(table, own)
        rows = Groups.of(table, varying(table, own) or ["metric"])
    else:
        times = [f" at {t:g}" if t == t else "" for t in numbers(table, "eval_time")]
        labels = [f"{each}{time}" for each, time in zip(table["metric"], times, strict=True)]
        rows = Groups.of(pd.DataFrame({"metric": labels}), ["metric"])
    values = numbers(table, "estimate")
    dot_plot(canvas, rows, Groups.of(table, []), values)
    write_values(canvas, values, rows)
    canvas.label(name, rows.title)


def _models_first(table: pd.DataFrame) -> pd.DataFrame:
    """Lay a stack of several models' tables out as a dict of results is: `model`, then parameters.

    `pd.concat` leaves their names, and the later models' parameters, on the right.
    """
    own = other_columns(table, [*_KNOWN, "lower", "upper", "alpha", "eval_time"])
    gappy = [column for column in own if table[column].hasnans]
    texts = varying(table, [c for c in own if table[c].dtype.kind == "O" and c not in gappy])
    # Under any other name, a column names the models if it accounts for the parameters' gaps.
    gaps = table[gappy].isna()
    names: list[Hashable] = [c for c in texts if c == "model"] or [
        c
        for c in texts
        if set(gappy) & set(leading_columns(table, _KNOWN))
        and "model" not in table
        and (gaps.groupby(table[c].astype(str).to_numpy()).nunique() == 1).all(axis=None)
    ]
    if not names:
        return table
    first = list(dict.fromkeys([names[0], *leading_columns(table, _KNOWN), *gappy]))
    return table[[*first, *table.columns.drop(first)]].rename(columns={names[0]: "model"})


def _candidate_columns(table: pd.DataFrame) -> list[Hashable]:
    tuned = leading_columns(table, _KNOWN)
    return [*tuned, *distinguishing(table, [*tuned, *IDS, "method"], _KNOWN)]


def _refuse_along(along: object) -> None:
    if along is not None:
        raise ResampleValueError(
            "`along` names a tuned parameter, in a table with one score for each candidate. This "
            "table is not one: drop `along`, or pass one model's `collect_metrics(tune_grid(...))`."
        )


def _with_error_bars(
    canvas: Canvas,
    table: pd.DataFrame,
    key: str,
    columns: tuple[str, str, int],
    names: tuple[str, str],
    along: Hashable | None,
) -> None:
    """Draw a column ± a multiple of another: as curves if candidates differ, else by `key`."""
    scores = numbers(table, columns[0])
    half_width = columns[2] * numbers(table, columns[1])
    with np.errstate(invalid="ignore"):
        ends = scores - half_width, scores + half_width
    settings = _candidate_columns(table)
    if has_several_grids(table[settings]):
        _refuse_along(along)
        met = numbers(table, "n")  # A score from the first few rounds of a race does not rank.
        scores = np.where(met < met.max(), np.nan, scores)
        _ranked_table(canvas, table[[*settings, *varying(table, [key])]], scores, ends, names)
        return
    if varying(table, settings) or (settings and along is not None):
        if key == "method" and not varying(table, [key]) and len(table):
            names = f"{names[0]}, {table[key].iloc[0]}", names[1]
        tuning_profile(
            canvas, table[[*settings, *varying(table, [key])]], scores, half_width, names, along
        )
        return
    _refuse_along(along)
    rows = Groups.of(table, [key])
    with np.errstate(invalid="ignore"):
        dot_plot(canvas, rows, Groups.of(table, []), scores, ends)
    write_values(canvas, scores, rows)
    canvas.label(" ".join(names) if np.isfinite(half_width).any() else names[0], key.capitalize())


def _ranked_table(
    canvas: Canvas,
    settings: pd.DataFrame,
    scores: Floats,
    ends: tuple[Floats, Floats],
    names: tuple[str, str],
) -> None:
    """Rank a table's rows. It does not say which way a user's metric runs: low scores go first."""
    losses = BUILT_IN[names[0]].as_losses(scores) if names[0] in BUILT_IN else scores
    ranked_candidates(canvas, settings, scores, ends, names, np.argsort(losses, kind="stable"))


def _with_labels(table: pd.DataFrame, keys: list[Hashable]) -> tuple[pd.DataFrame, list[Hashable]]:
    """Put the parameters of several models' grids into the column `model`."""
    if not has_several_grids(table[keys]):
        return table, keys
    return table.assign(model=candidate_labels(table[keys])), ["model"]


def _score_boxes(canvas: Canvas, table: pd.DataFrame, keys: list[Hashable], name: str) -> None:
    table, keys = _with_labels(table, keys)
    rows = Groups.of(table, keys)
    box_plot(canvas, rows, numbers(table, "estimate"))
    canvas.label(f"{name} in each resample", "Method" if keys == ["method"] else rows.title)


def _by_resample(canvas: Canvas, table: pd.DataFrame, name: str, centre: float, word: str) -> None:
    scores = numbers(table, "estimate")
    if len(table) <= MOST_ROWS:
        rows = Groups.of(table, [c for c in IDS if c in table])
        dot_plot(canvas, rows, Groups.of(table, []), scores)
        canvas.label(name, "Resample")
    else:
        histogram(canvas, scores)
        canvas.label(name, "Resamples")
    if np.isfinite(centre):
        look: dict[str, Any] = {"color": RED, "linestyle": "--"}
        canvas.ax.axvline(centre, label=f"{word}: {readable(centre)}", **look)
    canvas.legend()
