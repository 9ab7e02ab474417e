"""Tick labels that keep clear of each other, however wide the axes turn out to be."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FuncFormatter, ScalarFormatter

_GAP = 0.3  # between two labels, in units of the size of their font


class Labels(FuncFormatter):
    """The label of each tick is a function of its value, unless there is no room for it."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        return _thinned(self.axis, values, super().format_ticks(list(values)))


class Numbers(ScalarFormatter):
    """Matplotlib's usual labels of a linear axis, or every second one if they would touch."""

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        labels = super().format_ticks(list(values))
        if _thinned(self.axis, values, labels) != labels:
            is_odd = np.rint(np.divide(values, values[1] - values[0])) % 2
            labels = np.where(is_odd, "", labels).tolist()
        return _thinned(self.axis, values, labels)


def _thinned(axis: Any, values: Sequence[float], labels: list[str]) -> list[str]:
    """The labels, with "" for each that would touch the one before."""
    along, kept = "xy".index(axis.axis_name), list(labels)
    pixels = axis.axes.transData.transform(np.column_stack([values, values]))[:, along]
    places, end = pixels * 72 / axis.axes.figure.dpi, -math.inf
    for k in filter(labels.__getitem__, np.argsort(places).tolist()):
        half = _extent(axis, labels[k]) / 2
        if places[k] - half < end:
            kept[k] = ""
        else:
            end = places[k] + half
    return kept


def _extent(axis: Any, label: str) -> float:
    """How much of the axis a label takes, in points."""
    model = axis.majorTicks[0].label1
    size, tilt = model.get_fontsize(), math.radians(model.get_rotation())
    if axis.axis_name == "y":
        return float(size)
    if tilt:
        return float(size / abs(math.sin(tilt)))
    font = model.get_fontproperties()
    width = text_to_path.get_text_width_height_descent(label, font, ismath=False)[0]
    return float(width + _GAP * size)


def set_labelled(axis: Axis, places: Sequence[float], labels: Sequence[str], **text: Any) -> None:
    axis.set_ticks(places, labels, **text)
    label_at = dict(zip(places, labels, strict=True))
    axis.set_major_formatter(Labels(lambda place, _: label_at.get(place, "")))
