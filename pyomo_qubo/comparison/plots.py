"""Figures of a comparison. They are made without pyplot, so no window or global state is used."""

from __future__ import annotations

import io
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from pyomo_qubo.comparison.trial import Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A first answer can be many times worse than the last; the view keeps this much of the way.
VIEW = 0.25


def picture(figure: Figure, kind: str) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format=kind, dpi=110)
    return image.getvalue()


def quality_against_time(trials: Sequence[Trial], reference: float | None, kind: str) -> Figure:
    """Draw a staircase for each trial, in one colour for each solver."""
    figure = _figure(height=4.2)
    axes = figure.subplots()
    moments: list[float] = []
    for colour, solver in enumerate(dict.fromkeys(trial.solver for trial in trials)):
        stairs = [_staircase(t) for t in trials if t.solver == solver and t.objective is not None]
        for times, values, best in stairs:
            axes.step(times, values, "-o", where="post", color=f"C{colour}", markevery=[best])
            moments += times
        label = solver.replace("$", r"\$") + ("" if stairs else " (no answer)")
        axes.plot([], [], "-o" if stairs else " ", color=f"C{colour}", label=label)
    _draw_reference(axes, reference, kind)
    _zoom(axes, [trial.objective for trial in trials if trial.objective is not None], reference)
    axes.set(xlabel="seconds", ylabel="best objective so far")
    _spread_logarithmically(axes, moments)
    axes.grid(alpha=0.3)
    if trials:
        axes.legend()
    return figure


def quality_against_weight(
    weights: Sequence[float], groups: Sequence[Sequence[Trial]], reference: float | None, kind: str
) -> Figure:
    """Draw the feasible share and the objective of each weight's trials."""
    figure = _figure(height=5)
    upper, lower = figure.subplots(2, sharex=True)
    for axes, name in ((upper, "feasible_reads"), (lower, "objective")):
        _draw_medians(axes, weights, [[getattr(t, name) for t in group] for group in groups])
        axes.grid(alpha=0.3)
    most = max((trial.feasible_reads or 0 for group in groups for trial in group), default=0) or 1
    upper.set(ylabel="feasible reads", ylim=(-0.05 * most, 1.05 * most))
    upper.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    lower.set(xlabel="penalty weight B", ylabel="best feasible objective")
    _spread_logarithmically(lower, weights)
    if reference is not None:
        _draw_reference(lower, reference, kind)
        lower.legend()
    return figure


def _figure(height: float) -> Figure:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, height), layout="constrained")
    # A notebook shows a bare figure only once pyplot has been used, or through this hook.
    vars(figure)["_repr_png_"] = partial(picture, figure, "png")
    return figure


def _spread_logarithmically(axes: Axes, places: Sequence[float]) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    left, right = min(places, default=1) / 1.5, max(places, default=1) * 1.5
    axes.set_xlim(left, right)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 1000 * left else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


def _staircase(trial: Trial) -> tuple[list[float], list[float], int]:
    """Return the times and values of a trial's steps, and which step is its answer."""
    assert trial.objective is not None
    found = trial.time_to_best or 0.0
    earlier = [(when, value) for when, value in trial.history if when < found]
    steps = [*earlier, (found, trial.objective), (trial.seconds or found, trial.objective)]
    # A logarithmic axis has no zero.
    return [max(when, 1e-3) for when, _ in steps], [value for _, value in steps], len(earlier)


def _draw_reference(axes: Axes, reference: float | None, kind: str) -> None:
    if reference is not None:
        axes.axhline(reference, color="black", linestyle=":", linewidth=1, label=kind)


def _zoom(axes: Axes, answers: list[float], reference: float | None) -> None:
    if not answers or reference is None:
        return
    low, high = min(*answers, reference), max(*answers, reference)
    margin = max(high - low, VIEW * abs(reference))
    bottom, top = axes.get_ylim()
    if margin:
        pad = 0.04 * min(margin, top - bottom)
        below, above = axes.dataLim.intervaly
        axes.set_ylim(max(min(below, low), low - margin) - pad, min(above, high + margin) + pad)


def _draw_medians(axes: Axes, places: Sequence[float], groups: list[list[float | None]]) -> None:
    import numpy as np

    known = [[value for value in group if value is not None] for group in groups]
    axes.plot(places, [np.median(values) if values else np.nan for values in known], "-o")
    for place, values in zip(places, known, strict=True):
        axes.plot([place] * len(values), values, ".", color="C0", alpha=0.4)
