"""One value of an overlay, and its way from the config to the job that draws it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from gutz.model.point import Point


@dataclass(frozen=True)
class Datum:
    label: str
    point: Point
    observable: str
    value: float
    error: float


def to_json(data: Iterable[Datum]) -> str:
    return json.dumps(
        [
            [d.label, d.point.U, d.point.delta, d.point.T, d.observable, d.value, d.error]
            for d in data
        ]
    )


def from_json(text: str) -> list[Datum]:
    return [
        Datum(label, Point(U, delta, T), *rest) for label, U, delta, T, *rest in json.loads(text)
    ]
