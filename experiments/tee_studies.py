"""Tee's two simulation studies, run from their configs: python -m experiments.tee_studies [--replications N]."""

import argparse
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from experiments.common import DOCS, ROOT, hardware, markdown, publish
from icr.evaluation.scores import bias, mape
from icr.runs.runner import run

PAGE = "studies/claim_counts.md"
LABELS = {
    "daily": "Chain ladder by day",
    "monthly": "Chain ladder by month",
    "quarterly": "Chain ladder by quarter",
    "yearly": "Chain ladder by year",
    "continuous": "Continuous, cross-validated",
    "continuous_fixed": "Continuous, Tee's bandwidths",
}
# Each horizon's forecast and outcome.
HORIZONS = {"all unreported claims": ("reserve", "run_off"), "the cells forecast": ("expected", "actual")}


@contextmanager
def peak_memory() -> Iterator[list[int]]:
    """Yields a list that holds the most bytes that this process and its workers have had resident together."""
    peak, stop = [0], threading.Event()

    def watch() -> None:
        me = psutil.Process()
        while not stop.wait(0.2):
            with suppress(psutil.NoSuchProcess):
                peak[0] = max(peak[0], sum(each.memory_info().rss for each in [me, *me.children(recursive=True)]))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        stop.set()
        watcher.join()


def errors(summary: pd.DataFrame) -> pd.DataFrame:
    """A row per method, with its MAPE and bias on both horizons."""
    rows = []
    for name, own in summary.groupby("name", sort=False):
        row = {"Method": LABELS[str(name)]}
        for horizon, (forecast, outcome) in HORIZONS.items():
            row[f"MAPE on {horizon}"] = f"{mape(own[forecast], own[outcome]):.2%}"
            row[f"Bias on {horizon}"] = f"{bias(own[forecast], own[outcome]):+.2%}"
        rows.append(row)
    return pd.DataFrame(rows)


def draw(summary: pd.DataFrame, path: Path) -> None:
    """Histograms of each method's forecasts over the outcomes, and box plots of the errors on both horizons."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    methods = dict(list(summary.groupby("name", sort=False)))
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    halves = figure.add_gridspec(2, height_ratios=(3, 2))
    top, bottom = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    bins = np.histogram_bin_edges(summary[["reserve", "run_off"]], 50)
    panels = top.subplots(2, 3, sharex=True, sharey=True).ravel()
    for axes, (name, own) in zip(panels, methods.items(), strict=True):
        axes.hist(own["run_off"], bins, color="0.8", label="actual")
        axes.hist(own["reserve"], bins, histtype="step", color="C0", linewidth=1.4, label="forecast")
        axes.set_title(LABELS[str(name)], fontsize=10)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    panels[0].legend(frameon=False)
    top.supxlabel("Claims not yet reported", fontsize=10)
    top.supylabel("Replications", fontsize=10)
    boxes = bottom.subplots(1, 2, sharex=True, sharey=True)
    for axes, (horizon, (forecast, outcome)) in zip(boxes, HORIZONS.items(), strict=True):
        misses = [(own[forecast] / own[outcome] - 1).abs() for own in methods.values()]
        axes.boxplot(misses, orientation="horizontal", flierprops={"marker": ".", "markersize": 2})
        axes.set_title(f"Absolute error on {horizon}", fontsize=10)
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    boxes[0].set_yticks(range(1, len(methods) + 1), [LABELS[str(name)] for name in methods])
    boxes[0].invert_yaxis()
    figure.savefig(path, dpi=90)


def study(number: int, replications: int | None) -> None:
    """Run one study, with its report and its MLflow runs, and publish its table and figure."""
    name = f"tee_study_{number}"
    overrides = {} if replications is None else {"replications": replications}
    started = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder, peak_memory() as peak:
        results = run(ROOT / "configs" / f"{name}.yaml", folder, overrides=overrides, jobs=2)
        seconds, summary, failures = time.perf_counter() - started, results.summary, results.failures
    if len(failures):
        raise RuntimeError(f"{len(failures)} forecasts failed. The first: {failures['message'].iloc[0]}")
    draw(summary, DOCS / "studies" / f"{name}.png")
    facts = (
        f"{summary['replication'].nunique():,} replications, with {summary['run_off'].mean():,.0f} unreported claims "
        f"on average. The run took {seconds / 60:.1f} minutes and {peak[0] / 1e9:.2f} GB in all, "
        f"with two workers, its report and MLflow ({hardware()})."
    )
    publish(PAGE, name, f"{markdown(errors(summary))}\n\n{facts}\n\n![Forecasts and errors by method]({name}.png)")


def main(replications: int | None = None) -> None:
    """Both studies, by default with the configs' numbers of replications."""
    for number in (1, 2):
        study(number, replications)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int)
    main(parser.parse_args().replications)
