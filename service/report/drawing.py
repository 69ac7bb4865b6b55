"""From matplotlib's axes to SVG that can stand inside a page."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from itertools import count
from threading import Lock
from unicodedata import east_asian_width

from markupsafe import Markup
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from service.report.formats import number, visible

NAVY, BLUE, AMBER, GREY, PALE = "#1d3f66", "#6f9cc6", "#c07a1c", "#8a929c", "#dde3ea"
MOST_ROWS = 24

_INK = "#4a535e"
_STYLE = {
    # Text stays text, so the reader's fonts draw any script, and a name can be searched for.
    "svg.fonttype": "none",
    "svg.hashsalt": "evofolio",
    "text.parse_math": False,
    "font.size": 8.5,
    "text.color": _INK,
    "axes.labelcolor": _INK,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "grid.linewidth": 0.6,
    "xtick.color": _INK,
    "ytick.color": _INK,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.handlelength": 1.2,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 0.8,
    "legend.borderpad": 0,
}
# Inches. A chart across the page is drawn at both widths, since shrunk to a phone its text would be too small.
_COLUMN, _PAGE = 3.9, 8.1
_HEIGHT, _ROW_HEIGHT = 2.9, 0.24
_LABEL_WIDTH = 22
_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))

# matplotlib's settings and font caches belong to the whole process.
_DRAWING = Lock()
# Its own font only measures the text.
warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from font|Matplotlib currently does not support")


class Easel:
    """Draws one page's charts, and keeps their ids apart."""

    def __init__(self) -> None:
        self._serials = count(1)

    def draw(self, title: str, plot: Callable[..., None], data: Sequence[object], wide: bool) -> Markup:
        """The chart that `plot(axes, *data)` makes."""
        sizes = {"wide": _PAGE, "narrow": _COLUMN} if wide else {"column": _COLUMN}
        charts = []
        with _DRAWING, style.context(["default", _STYLE]):
            figure = Figure((_COLUMN, _HEIGHT), layout="constrained")
            plot(figure.add_subplot(), *data)
            for name, width in sizes.items():
                figure.set_figwidth(width)
                document = io.StringIO()
                figure.savefig(document, format="svg", metadata=_NO_METADATA, transparent=True)
                charts.append(_inline(document.getvalue(), f"c{next(self._serials)}-", name, title))
        return Markup().join(charts)


def _inline(document: str, prefix: str, css_class: str, title: str) -> Markup:
    root = re.search(r'<svg [^>]*viewBox="([^"]+)"[^>]*>', document)
    assert root
    # Only within tags: matplotlib has escaped the angle brackets of any text.
    body = re.sub(
        r"<[^>]*(?: id=|#)[^>]*>",
        lambda tag: re.sub(r' id="|href="#|url\(#', rf"\g<0>{prefix}", tag[0]),
        document[root.end() :],
    )
    opening = Markup('<svg class="{}" viewBox="{}" role="img" aria-label="{}">')
    return opening.format(css_class, root[1], title) + Markup(body)


def name_rows(axes: Axes, names: Sequence[str], margin: float = 0.75) -> None:
    """Put the names down the side, the first on top, and make the chart as tall as they need, plus `margin` inches."""
    axes.set_yticks(range(len(names)), [_shortened(visible(name)) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    assert isinstance(axes.figure, Figure)
    axes.figure.set_figheight(margin + _ROW_HEIGHT * len(names))


def _shortened(name: str) -> str:
    """Cut in the middle, as long names tend to differ at their ends."""
    most = _LABEL_WIDTH // (2 if any(east_asian_width(each) in "WF" for each in name) else 1)
    return name if len(name) <= most else f"{name[: most // 2 - 1]}…{name[-(most // 2) :]}"


def in_percent(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(100 * value, 10)) + "%"))


def in_money(axis: Axis) -> None:
    """Sizes without their sign, in thousands, millions or billions."""

    def spelt(value: float, _: int) -> str:
        units = (1e9, "bn"), (1e6, "m"), (1e3, "k")
        unit, suffix = next((each for each in units if abs(value) >= each[0]), (1, ""))
        return number(abs(value) / unit) + suffix

    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(spelt))


def in_whole_numbers(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def in_values(axis: Axis, values: Sequence[float], ticks: int) -> None:
    """An axis of objective values. It does not magnify differences that are only rounding."""
    low, high = min(values), max(values)
    margin = max(0.06 * (high - low), 1e-3 * max(abs(low), abs(high))) or 1.0
    set_limits = axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim
    set_limits(low - margin, high + margin)
    axis.set_major_locator(MaxNLocator(ticks))
    axis.set_major_formatter(FuncFormatter(lambda value, _: number(round(value, 15))))


def add_legend(axes: Axes, columns: int = 4) -> None:
    axes.figure.legend(loc="outside upper right", ncols=columns)
