"""The figures that detectors are compared by. docs/accuracy.md explains each."""

from __future__ import annotations

import numpy as np

from benchmarks.cases import Case
from benchmarks.detectors import Output
from rkhm_stream.readings import Flags, Floats

Judged = list[tuple[Case, Output]]


def average_precision(labels: Flags, score: Floats) -> float:
    order = np.argsort(-score, kind="stable")
    ends = np.append(np.flatnonzero(np.diff(score[order])), len(score) - 1)  # ties are one step
    hits = np.cumsum(labels[order])[ends]
    return float(np.diff(hits, prepend=0) @ (hits / (ends + 1)) / hits[-1])


def stretches(flags: Flags) -> list[slice]:
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [slice(first, end) for first, end in edges.reshape(-1, 2)]


def incidents(judged: Judged) -> dict[str, float]:
    caught = np.mean([o.alert[rows].any() for c, o in judged for rows in stretches(c.labels)])
    alerts = [c.labels[rows].any() for c, o in judged for rows in stretches(o.alert)]
    justified = sum(alerts) / max(len(alerts), 1)
    hits = [
        np.isin(np.argsort(-output.blame[first:end].mean(0))[: len(culprits)], culprits).mean()
        for case, output in judged
        for first, end, culprits in case.causes
        if first < len(case.labels)
    ]
    precisions = [average_precision(c.labels, o.score) for c, o in judged if c.labels.any()]
    return {
        "auc_pr": float(np.mean(precisions)),
        "hit_rate": float(np.mean(hits)) if hits else np.nan,
        "event_f1": float(2 * caught * justified / max(caught + justified, 1e-12)),
        "false_time": float(np.concatenate([o.alert[~c.labels] for c, o in judged]).mean()),
    }


def pooled_rows(judged: Judged) -> dict[str, float]:
    labels = np.concatenate([case.labels for case, _ in judged])
    alert = np.concatenate([output.alert for _, output in judged])
    f1 = 2 * (labels & alert).sum() / (labels.sum() + alert.sum())
    return {"f1": float(f1), "false_alarm_rate": float(alert[~labels].mean())}


def detection(judged: Judged) -> dict[str, float]:
    (_, healthy), *faults = judged
    threshold = np.quantile(healthy.score, 0.99)
    rates = [(output.score[case.labels] > threshold).mean() for case, output in faults]
    return {"detection_rate": float(np.mean(rates))}
