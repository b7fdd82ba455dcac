"""The product and its peers on labelled series: `python -m benchmarks.accuracy --data DIR`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import ablation, cases, field, figures
from benchmarks.coupled import coupled
from benchmarks.detectors import DETECTORS
from benchmarks.simulated import simulated

Row = dict[str, float]

UNSEEN_SEEDS = (11, 12, 13)  # no constant was chosen on these
ONLINE = "asd", "smd", *field.SOURCES
SUITES: dict[str, Callable[[Path], Iterator[cases.Case]]] = {
    "asd": cases.asd,
    "smd": cases.smd,
    **{source: partial(field.field, source) for source in field.SOURCES},
    "swapped": field.swapped,
    "coupled": lambda _: coupled(),
    "simulated": lambda _: simulated(UNSEEN_SEEDS),
    "skab": cases.skab,
    "tep": cases.tep,
}
MEASURES = {"skab": figures.pooled_rows, "tep": figures.detection}


def mean(rows: list[Row]) -> Row:
    return {name: float(np.nanmean([row[name] for row in rows])) for name in rows[0]}


def chosen_elsewhere(found: dict[str, dict[str, Row]]) -> Row:
    """Judge each source by the detector that has the best `auc_pr` on the eight others."""

    def elsewhere(source: str, name: str) -> float:
        return sum(found[name][other]["auc_pr"] for other in ONLINE if other != source)

    return mean([found[max(found, key=partial(elsewhere, source))][source] for source in ONLINE])


def show(suite: str, name: str, row: Row) -> None:
    cells = "  ".join(f"{figure} {value:.3f}" for figure, value in row.items())
    click.echo(f"{suite:12} {name:17} {cells}")


@click.command(help=__doc__)
@click.argument("suites", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--data", type=Path, default=Path(), help="The folder of public data.")
@click.option("--detector", "names", multiple=True, type=click.Choice(list(DETECTORS)))
@click.option("--ablation", "ablate", is_flag=True, help="The default and its variants.")
@click.option("--every", default=1, type=click.IntRange(1), help="Take one series in so many.")
def main(
    suites: tuple[str, ...], data: Path, names: tuple[str, ...], ablate: bool, every: int
) -> None:
    detectors = {name: DETECTORS[name] for name in names or (["default"] if ablate else DETECTORS)}
    if ablate:
        detectors |= {name: partial(ablation.varied, name) for name in ablation.VARIANTS}
    found: dict[str, dict[str, Row]] = defaultdict(dict)
    with ProcessPoolExecutor(None, get_context("spawn"), threadpool_limits, (1,)) as pool:
        for suite in suites or SUITES:
            series, measure = list(SUITES[suite](data))[::every], MEASURES.get(suite)
            if not series:
                raise click.UsageError(f"{data} holds no series of {suite}. See docs/accuracy.md.")
            # All are queued at once, so that a suite of one series keeps the cores busy too.
            outputs = {name: pool.map(detect, series) for name, detect in detectors.items()}
            for name in detectors:
                judged = list(zip(series, outputs.pop(name), strict=True))
                found[name][suite] = (measure or figures.incidents)(judged)
                show(suite, name, found[name][suite])
    if set(ONLINE) <= set(suites or SUITES):
        for name, rows in found.items():
            show("mean of nine", name, mean([rows[source] for source in ONLINE]))
        if ablate:
            show("mean of nine", "chosen elsewhere", chosen_elsewhere(found))


if __name__ == "__main__":
    main()
