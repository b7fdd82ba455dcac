"""The product and its peers on labelled series: `python -m benchmarks.accuracy --data DIR`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import click
from threadpoolctl import threadpool_limits

from benchmarks import ablation, cases, figures
from benchmarks.coupled import coupled
from benchmarks.detectors import DETECTORS
from benchmarks.simulated import simulated

Suite = tuple[Callable[[Path], Iterator[cases.Case]], Callable[[figures.Judged], dict[str, float]]]

UNSEEN_SEEDS = (11, 12, 13)  # no constant was chosen on these
SUITES: dict[str, Suite] = {
    "asd": (cases.asd, figures.incidents),
    "smd": (cases.smd, figures.incidents),
    "coupled": (lambda _: coupled(), figures.incidents),
    "simulated": (lambda _: simulated(), figures.incidents),
    "unseen": (
        lambda _: iter([*coupled(UNSEEN_SEEDS), *simulated(UNSEEN_SEEDS)]),
        figures.incidents,
    ),
    "skab": (cases.skab, figures.pooled_rows),
    "tep": (cases.tep, figures.detection),
}


@click.command(help=__doc__)
@click.argument("suites", nargs=-1, type=click.Choice(list(SUITES)))
@click.option("--data", type=Path, default=Path(), help="The folder of public data.")
@click.option("--detector", "names", multiple=True, type=click.Choice(list(DETECTORS)))
@click.option("--ablation", "ablate", is_flag=True, help="The default without each of its parts.")
def main(suites: tuple[str, ...], data: Path, names: tuple[str, ...], ablate: bool) -> None:
    detectors = {name: DETECTORS[name] for name in names or (["default"] if ablate else DETECTORS)}
    if ablate:
        detectors |= {f"no {part}": partial(ablation.without, part) for part in ablation.PARTS}
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        for suite in suites or SUITES:
            load, measure = SUITES[suite]
            series = list(load(data))
            if not series:
                raise click.UsageError(f"{data / suite} holds no series. See docs/accuracy.md.")
            for name, detect in detectors.items():
                found = measure(list(zip(series, pool.map(detect, series), strict=True)))
                row = "  ".join(f"{figure} {value:.3f}" for figure, value in found.items())
                click.echo(f"{suite:10} {name:16} {row}")


if __name__ == "__main__":
    main()
