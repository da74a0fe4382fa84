"""A line chart of a few measured series, as SVG."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape

Series = Mapping[str, Sequence[tuple[float, float]]]

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 520, 50, 330
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00"]


def ticks(highest: float) -> list[float]:
    """Round values from 0 that take in `highest`."""
    unit = 10.0 ** math.floor(math.log10(highest / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 6 >= highest)
    return [step * index for index in range(math.ceil(highest / step) + 1)]


def _text(x: float, y: float, words: str, anchor: str = "middle", more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" {more}>{escape(words)}</text>'


def _line(points: Sequence[tuple[float, float]], colour: str, width: int = 1) -> str:
    path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
    return f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="{width}"/>'


def line_chart(title: str, x_label: str, y_label: str, series: Series) -> str:
    """Both axes start at 0. Points with no figure are left out."""
    known = {name: [(x, y) for x, y in points if math.isfinite(y)]
             for name, points in series.items()}
    x_ticks, y_ticks = (
        ticks(max((point[axis] for points in known.values() for point in points), default=0) or 1)
        for axis in (0, 1))

    def at(x: float, y: float) -> tuple[float, float]:
        return (_LEFT + (_RIGHT - _LEFT) * x / x_ticks[-1],
                _BOTTOM - (_BOTTOM - _TOP) * y / y_ticks[-1])

    middle = (_TOP + _BOTTOM) / 2
    parts = [_text(_LEFT, 28, title, "start", 'font-size="14" font-weight="bold"'),
             _text((_LEFT + _RIGHT) / 2, _BOTTOM + 42, x_label),
             _text(18, middle, y_label, more=f'transform="rotate(-90 18 {middle})"')]
    for x in x_ticks:
        parts += [_line([at(x, 0), at(x, y_ticks[-1])], "#d0d7de"),
                  _text(at(x, 0)[0], _BOTTOM + 18, f"{x:g}")]
    for y in y_ticks:
        parts += [_line([at(0, y), at(x_ticks[-1], y)], "#d0d7de"),
                  _text(_LEFT - 8, at(0, y)[1] + 4, f"{y:g}", "end")]
    for index, (name, points) in enumerate(known.items()):
        colour = _COLOURS[index % len(_COLOURS)]
        pixels = [at(*point) for point in points]
        legend = _TOP + 8 + 20 * index
        parts += [_line(pixels, colour, 2),
                  *(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="3" fill="{colour}"/>'
                    for x, y in pixels),
                  _line([(_RIGHT + 20, legend), (_RIGHT + 44, legend)], colour, 2),
                  _text(_RIGHT + 50, legend + 4, name, "start")]
    return "\n".join([
        '<svg xmlns="http://www.w3.org/2000/svg" width="740" height="390" viewBox="0 0 740 390" '
        'font-family="sans-serif" font-size="12" fill="#24292f">',
        '<rect width="740" height="390" fill="white"/>', *parts, "</svg>\n"])
