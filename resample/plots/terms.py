"""Estimates by term: distributions, intervals, correlations, p-values and importance."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from resample.core.arrays import Floats, divide
from resample.core.checks import check_choice, check_fraction
from resample.core.tidy import tidy
from resample.core.wording import readable
from resample.importance.vi_boots import BootImportance, summarise_importance
from resample.inference.p_value import p_value
from resample.inference.reg_intervals import INTERVALS, read_method
from resample.inference.replicates import Replicates
from resample.models.fitted_workflow import FittedWorkflow
from resample.plots.canvas import BLUE, RED, Canvas
from resample.plots.marks import MOST_ROWS, box_plot, dot_plot, heatmap, histogram, write_values
from resample.plots.tables import (
    IDS,
    Groups,
    default_term,
    distinguishing,
    filter_to_one,
    filter_to_some,
    leading_columns,
    numbers,
    percent,
    varying,
)
from resample.prediction.methods.catalogue import Widths, read_widths

Terms = str | list[str] | None

_MOST_SQUASH = 3  # how many times the other terms' range an intercept may span
# The bracket that holds a segment, after a statistic's name. A coefficient's level has a "T.".
_SEGMENT = re.compile(r"(?<=[)\]])\[(?!T\.)")
# An effect that is a ratio, as in "effect(arm)[b / a]".
_RATIO = re.compile(r"effect\(.*\)\[(?:(?! - )[^\]])* / (?:(?! - )[^\]])*\]")
_KNOWN = (
    *("lower", "estimate", "upper", "mc_error", "bias", "std_error", "n", "p_value"),
    "replicates",
    *("importance", "importance_lower", "importance_upper"),
)


def plot_replicates(
    replicates: Replicates,
    canvas: Canvas,
    *,
    term: str | None = None,
    method: str | None = None,
    alpha: float | None = None,
) -> None:
    terms = replicates.terms
    scheme = replicates.resamples.scheme
    place = terms.index(check_choice("term", default_term(terms) if term is None else term, terms))
    interval = None
    estimate = replicates.whole[place]
    label = f"Estimate: {readable(estimate)}"
    # For a scheme that has no interval, asking for one raises the interval's own error.
    if scheme.is_bootstrap or method is not None or alpha is not None:
        method = read_method(method, "method") or "percentile"
        alpha = check_fraction("alpha", 0.05 if alpha is None else alpha)
        interval = INTERVALS[method](replicates, alpha).iloc[place]
    elif scheme.shuffles:
        label += f"\nTwo-sided p = {p_value(replicates)['p_value'].iloc[place]:.3g}"
    histogram(canvas, replicates.replicated[:, place])
    if np.isfinite(estimate):
        canvas.ax.axvline(estimate, color=RED, label=label)
    if interval is not None:
        lower = interval["lower"]
        upper = interval["upper"]
        ends = f"{readable(lower)} to {readable(upper)}"
        label = f"{percent(1 - interval['alpha'])} {interval['method']}:\n{ends}"
        for end in filter(np.isfinite, (lower, upper)):
            canvas.ax.axvline(end, color=BLUE, linestyle="--", label=label)
            label = ""
    canvas.label(terms[place], "Permutations" if scheme.shuffles else "Replicates")
    canvas.legend()


def plot_draws(table: pd.DataFrame, canvas: Canvas, *, term: str | None = None) -> None:
    table, name = filter_to_one(table, "term", term)
    if segments := varying(table, leading_columns(table, [*IDS, "term"])):
        rows = Groups.of(table, segments)
        box_plot(canvas, rows, numbers(table, "estimate"))
        canvas.label(f"{name} in each replicate", rows.title)
        return
    histogram(canvas, numbers(table, "estimate"))
    canvas.label(name, "Replicates")


def plot_intervals(table: pd.DataFrame, canvas: Canvas, *, term: Terms = None) -> None:
    table = _terms_to_show(table, term, canvas)
    are_ratios = bool(table.attrs.get("exponentiated")) and not (numbers(table, "lower") < 0).any()
    if "alpha" in table:
        table = table.assign(alpha=[percent(1 - alpha) for alpha in numbers(table, "alpha")])
    table = table.rename(columns={} if "level" in table else {"alpha": "level"})
    keys = [key for key in ("level", "method") if key in table]
    ends = numbers(table, "lower"), numbers(table, "upper")
    names = table["term"].astype(str).unique().tolist()
    are_ratios |= bool(names) and all(map(_RATIO.match, names))
    statistic = _shared_statistic(names)
    if statistic:
        table = table.assign(term=table["term"].astype(str).str[len(statistic) + 1 : -1])
    are_levels = bool(statistic) and not are_ratios and " - " not in names[0]
    estimates = numbers(table, "estimate")
    _by_term(
        canvas, table, "term", keys, estimates, ends, null=int(are_ratios), are_levels=are_levels
    )
    shared = Groups.of(table, [key for key in keys if not varying(table, [key])]).names
    words = [
        f"{statistic or 'Estimate'}, with its",
        *(name.replace(", ", " ") for name in shared),
        "interval",
    ]
    canvas.label(" ".join(filter(None, words)), "Segment" if statistic else "Term")


def _shared_statistic(names: list[str]) -> str:
    """Give the statistic of which the terms are segments, as "mean(y)" of "mean(y)[a]", or ""."""
    if len(names) < 2 or not all(name.endswith("]") for name in names):
        return ""
    starts = [found.start() for found in _SEGMENT.finditer(names[0])]
    shared = [at for at in starts if all(name.startswith(names[0][: at + 1]) for name in names)]
    return names[0][: shared[-1]] if shared else ""


def plot_fitted(fitted: FittedWorkflow, canvas: Canvas, *, term: Terms = None) -> None:
    plot_standard_errors(tidy(fitted), canvas, term=term)


def plot_standard_errors(table: pd.DataFrame, canvas: Canvas, *, term: Terms = None) -> None:
    table = _terms_to_show(table, term, canvas)
    estimates = numbers(table, "estimate")
    half_width = 2 * numbers(table, "std_error")
    with np.errstate(invalid="ignore"):
        rows = _by_term(
            canvas, table, "term", [], estimates, (estimates - half_width, estimates + half_width)
        )
        means = estimates + numbers(table, "bias")
    if "bias" in table and len(rows.names) == len(table):
        means = means[:MOST_ROWS]
        label = "Mean of the replicates"
        canvas.ax.plot(means, range(len(means)), "|", color=RED, markersize=14, label=label)
        canvas.legend()
    canvas.label(
        "Estimate ± 2 standard errors" if np.isfinite(half_width).any() else "Estimate", "Term"
    )


def plot_p_values(table: pd.DataFrame, canvas: Canvas, *, term: Terms = None) -> None:
    table = filter_to_some(table, "term", term)
    rows = Groups.of(table, ["term"])
    values = numbers(table, "p_value")
    series = Groups.of(table, distinguishing(table, ["term"], _KNOWN))
    dot_plot(canvas, rows, series, values)
    write_values(canvas, values, rows)
    canvas.ax.set_xlim(values[values > 0].min(initial=0.02) / 2, 1.3)
    canvas.ax.set_xscale("log")
    canvas.label("p-value", "Term")
    canvas.legend(series.title)


def shared_terms(table: pd.DataFrame) -> list[Hashable]:
    """List the terms on both axes of a covariance matrix, or none if the table is no such thing."""
    rows = table.index
    columns = table.columns
    if not (rows.is_unique and rows.inferred_type == columns.inferred_type == "string"):
        return []
    terms = rows[rows.isin(columns)]
    square = table.loc[terms, terms]
    if len(terms) < min(table.shape) or any(dtype.kind != "f" for dtype in square.dtypes):
        return []
    values = square.to_numpy(float, na_value=np.nan)
    return terms.tolist() if np.allclose(values, values.T, atol=0, equal_nan=True) else []


def plot_covariance(table: pd.DataFrame, canvas: Canvas) -> None:
    """Draw correlations, since the terms' covariances are in unlike units."""
    terms = shared_terms(table)
    shown = pd.Index(terms[:MOST_ROWS])
    values = table.loc[shown, shown].to_numpy(float, na_value=np.nan)
    spreads = np.sqrt(np.diag(values).clip(0))
    correlations = divide(values, np.outer(spreads, spreads))
    image = heatmap(canvas, correlations, shown.tolist(), ".2f", cmap="RdBu", vmin=-1, vmax=1)
    canvas.colour_bar(image, "Correlation")
    canvas.label("Term", "Term")
    if len(terms) > MOST_ROWS:
        canvas.remark(f"The first {MOST_ROWS} of {len(terms):,}")


def plot_boot_importance(
    importance: BootImportance, canvas: Canvas, *, interval_width: Widths = 0.95
) -> None:
    widths = read_widths(interval_width)[0].tolist()
    _importance(summarise_importance(importance, widths), canvas, importance.measure)


def plot_importance(table: pd.DataFrame, canvas: Canvas) -> None:
    _importance(table, canvas, "")


def _importance(table: pd.DataFrame, canvas: Canvas, measure: str) -> None:
    values = numbers(table, "importance")
    label = f"Importance ({measure})" if measure else "Importance"
    if "id" in table and "importance_lower" not in table:
        segments = varying(table, leading_columns(table, [*IDS, "variable"]))
        box_plot(canvas, Groups.of(table, ["variable", *segments]), values)
    else:
        ends = numbers(table, "importance_lower"), numbers(table, "importance_upper")
        _by_term(canvas, table, "variable", ["interval_width"], values, ends)
        widths = np.unique(numbers(table, "interval_width"))
        known = len(widths) == 1 and np.isfinite(widths[0])
        label += f": median and {f'middle {percent(widths[0])}' if known else 'interval'}"
    canvas.label(label, "Variable")


def _terms_to_show(table: pd.DataFrame, term: Terms, canvas: Canvas) -> pd.DataFrame:
    """Keep the terms that are asked for, or all but an intercept that would squash the rest."""
    if term is not None:
        return filter_to_some(table, "term", term)
    is_intercept = table["term"].astype(str).str.contains(r"\bIntercept\b").to_numpy(bool)
    ends = [numbers(table, column) for column in ("lower", "estimate", "upper")]
    half_width = 2 * numbers(table, "std_error")
    with np.errstate(invalid="ignore"):
        values = np.column_stack([*ends, ends[1] - half_width, ends[1] + half_width])
    values = np.where(np.isfinite(values), values, 0)
    others = np.ptp(np.append(values[~is_intercept][:MOST_ROWS], 0))
    if not others or np.ptp(np.append(values[is_intercept], 0)) <= _MOST_SQUASH * others:
        return table
    canvas.remark("Without the intercept")
    return table[~is_intercept]


def _by_term(
    canvas: Canvas,
    table: pd.DataFrame,
    column: str,
    keys: list[str],
    values: Floats,
    ends: tuple[Floats, Floats],
    *,
    null: float = 0,
    are_levels: bool = False,
) -> Groups:
    """Draw a forest plot. `are_levels` marks values, such as means, that are not contrasts."""
    rows = Groups.of(table, [column])
    own = distinguishing(table, [column, *keys], _KNOWN)
    series = Groups.of(table, [*own, *varying(table, keys)])
    dot_plot(canvas, rows, series, values, ends)
    # A lone estimate far from 0, such as a mean, would shrink to a dot if 0 were kept in view.
    low, high = canvas.ax.get_xlim()
    is_near = low - (high - low) < null < high + (high - low)
    if is_near or (len(rows.names) > 1 and not are_levels):
        canvas.reference_line(null)
    canvas.legend(series.title)
    return rows
