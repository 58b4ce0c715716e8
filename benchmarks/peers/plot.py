"""The races as bars, in an SVG file that the docs can show."""

from collections.abc import Iterator

from benchmarks.peers.race import Race
from benchmarks.peers.solvers import OURS, TITLES

_WIDTH, _LABELS, _BARS, _ROW = 760, 220, 460, 22


def _bars(race: Race, top: int) -> Iterator[str]:
    yield f'<text x="12" y="{top}" font-weight="bold">{race.title}</text>'
    ranked = sorted(race.best.items(), key=lambda item: item[1].total)
    for row, (name, best) in enumerate(ranked, 1):
        y, scale = top + row * _ROW, _BARS / ranked[-1][1].total
        colour = "#009e73" if name in OURS else "#5a6472"
        bar = f'<rect y="{y - 12}" height="15" fill="{colour}"'
        yield f'<text x="{_LABELS - 8}" y="{y}" text-anchor="end">{TITLES[name]}</text>'
        yield f'{bar} x="{_LABELS}" width="{best.setup * scale:.1f}" opacity="0.45"/>'
        yield f'{bar} x="{_LABELS + best.setup * scale:.1f}" width="{best.solve * scale:.1f}"/>'
        yield f'<text x="{_LABELS + best.total * scale + 6:.1f}" y="{y}">{best.total:.2f} s</text>'


def plot(races: list[Race]) -> str:
    shapes: list[str] = []
    top = 26
    for race in (race for race in races if race.timings):
        shapes += _bars(race, top)
        top += (len(race.timings) + 2) * _ROW
    legend = "Time to a reduction of 1e-13: set-up (pale) and solve. Each group has its own scale."
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{top}" '
            'font-family="Helvetica, Arial, sans-serif" font-size="13" fill="#1c2430">',
            '<rect width="100%" height="100%" fill="white"/>',
            *shapes,
            f'<text x="12" y="{top - 12}" fill="#5a6472">{legend}</text>',
            "</svg>\n",
        ]
    )
