"""Colours that stay distinct for colour-blind readers, and the frame that every picture shares."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps, colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spatialdb.methods.arrays import Floats

# Okabe and Ito (2008), then Tol's muted scheme.
QUALITATIVE = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
    "#F0E442",
    "#332288",
    "#999933",
    "#882255",
    "#44AA99",
    "#DDCC77",
)
BLUE, GREY, INK = QUALITATIVE[0], "#DDDDDD", "#333333"
FIXED = {
    "high-high": "#B2182B",
    "high-low": "#F4A582",
    "low-high": "#92C5DE",
    "low-low": "#2166AC",
    "not significant": GREY,
    "island": "#555555",
    "False": GREY,
}
DPI = 130
# Users' text is never read as mathematics, and stays text in SVG.
SETTINGS = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


@dataclass(eq=False)
class Picture:
    title: str
    figure: Figure
    places: Floats | None = None
    """Where each row of the table was drawn, in the first axes' coordinates."""

    def fractions(self) -> list[list[float]]:
        """The same, as fractions of the picture from its top left, once it has been drawn."""
        spots = (self.figure.axes[0].transData - self.figure.transFigure).transform(np.asarray(self.places))
        return list(np.nan_to_num(np.column_stack([spots[:, 0], 1 - spots[:, 1]]), nan=-1).round(4).tolist())


def canvas(title: str, source: str, height: float = 4.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(7.4, height), dpi=DPI, layout="constrained")
    figure.suptitle(textwrap.fill(title, 75), x=0.01, ha="left", weight="bold", size=11, color=INK)
    figure.supxlabel(
        f"Source: {textwrap.shorten(source, 130, placeholder='...')}", x=0.01, ha="left", size=7, color="#666666"
    )
    return figure, figure.subplots()


def category_colours(values: Iterable[object]) -> dict[str, str]:
    """By the text of each value, in legend order."""
    names = [str(value) for value in sorted(set(values), key=lambda value: (isinstance(value, str), value))]
    free = [name for name in names if name not in FIXED]
    chosen = {name: QUALITATIVE[place % len(QUALITATIVE)] for place, name in enumerate(free)}
    return chosen | {name: colour for name, colour in FIXED.items() if name in names}


def ramp(palette: str, count: int, start: float = 0.12, end: float = 0.9) -> list[str]:
    return [
        colors.to_hex(colormaps[palette](share))
        for share in (np.linspace(start, end, count) if count > 1 else [0.5] * count)
    ]


def short(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"
