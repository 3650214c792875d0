"""Fuzzy numbers as words, charts and tables."""

from collections.abc import Callable, Mapping, Sequence
from operator import itemgetter

from maintplan.reports.charts import BLUE, BLUES, Axis, Band, Bars, Chart, Layer, Line, Rule
from maintplan.reports.content import Column, Fact, Json, Style, Table, pluck
from maintplan.reports.formats import exact, number, span

MEMBERSHIP = Axis("Plausibility (membership α, 0 to 1)", low=0, high=1.05)
# The bands of a chart are drawn at those of the result's levels that lie nearest to these.
BAND_LEVELS = (0.0, 0.25, 0.5, 0.75, 1.0)


def cuts_of(fuzzy: Json) -> list[Json]:
    """Widest first, each level once. A request gives its levels in any order."""
    return sorted({cut["alpha"]: cut for cut in fuzzy["cuts"]}.values(), key=itemgetter("alpha"))


def level_name(alpha: float) -> str:
    return {0.0: "Possible", 1.0: "Most plausible"}.get(alpha, f"α = {alpha:.3g}")


def cut_text(cut: Json, write: Callable[[float], str] = number) -> str:
    return span(write(cut["low"]), write(cut["high"]))


def reach_note(fuzzy: Json | None, write: Callable[[float], str] = number) -> str:
    """A line for a key figure's note: its widest cut, if that has any width."""
    if fuzzy is None or (widest := cuts_of(fuzzy)[0])["low"] == widest["high"]:
        return ""
    words = "possibly" if widest["alpha"] == 0 else f"at α = {widest['alpha']:.3g}:"
    return f"\n{words} {cut_text(widest, write)}"


def fuzzy_fact(label: str, given: Json | float | None, unit: str = "") -> Fact:
    """A crisp or fuzzy input."""
    if not isinstance(given, dict):
        return Fact(label, given, "exact", unit)
    if given["shape"] == "bell":
        text = f"bell: centre {exact(given['center'])}, sigma {exact(given['sigma'])}"
    elif given["shape"] == "cuts":
        cuts = cuts_of(given)
        text = f"most plausibly {cut_text(cuts[-1])}, possibly {cut_text(cuts[0])}"
    else:
        text = f"{given['shape']}: {'; '.join(number(point, 6) for point in given['points'])}"
    return Fact(label, text, "text", unit)


def membership_line(label: str, fuzzy: Json, color: str = BLUE, dashes: tuple[float, ...] = ()) -> Line:
    """Up the lower ends of the cuts, and down the upper ones."""
    cuts = cuts_of(fuzzy)
    alphas = pluck(cuts, "alpha")
    return Line(label, pluck(cuts, "low") + pluck(cuts, "high")[::-1], alphas + alphas[::-1], color, dashes)


def membership_chart(title: str, axis: Axis, fuzzy: Json, write: Callable[[float], str] = number) -> Chart:
    layers: list[Layer] = [
        membership_line("Plausibility", fuzzy),
        Rule(f"Centroid, {write(fuzzy['centroid'])}", "x", fuzzy["centroid"]),
    ]
    note = "The higher the curve, the more plausible the value. This is not a probability."
    return Chart(title, axis, MEMBERSHIP, layers, note)


def nested_bands(x: Sequence[float], numbers: Sequence[Json | None]) -> list[Layer]:
    """A fuzzy number at each x, as bands that darken toward the most plausible. `x` rises."""
    by_level = [{cut["alpha"]: cut for cut in fuzzy["cuts"]} if fuzzy else {} for fuzzy in numbers]
    known = max(by_level, key=len)
    levels = sorted({min(known, key=lambda alpha: abs(alpha - wanted)) for wanted in BAND_LEVELS}) if known else []
    is_lone = len({at for at, cuts in zip(x, by_level, strict=True) if cuts}) == 1
    layers: list[Layer] = []
    for alpha, color in zip(levels, BLUES[len(BLUES) - len(levels) :], strict=True):
        low, high = (pluck((cuts.get(alpha, {}) for cuts in by_level), end) for end in ("low", "high"))
        if low == high:
            if alpha == levels[-1]:
                layers.append(Line(level_name(alpha), x, low, color))
        elif is_lone:
            heights = [None if end is None else end - start for start, end in zip(low, high, strict=True)]
            layers.append(Bars(level_name(alpha), x, heights, color, max(x) / 10 or 0.1, low))
        else:
            layers.append(Band(level_name(alpha), x, low, high, color, opacity=1))
    return layers


def cuts_table(name: str, title: str, numbers: Mapping[str, tuple[Json | None, Style]]) -> Table:
    """Fuzzy results of one run side by side, a row a level. It is kept to the exports."""
    cuts = {label: (cuts_of(fuzzy), style) for label, (fuzzy, style) in numbers.items() if fuzzy}
    rows = [
        [row[0]["alpha"], *(cut[end] for cut in row for end in ("low", "high"))]
        for row in zip(*(listed for listed, _ in cuts.values()), strict=True)
    ]
    ends = [(f"{label}: {end}", style) for label, (_, style) in cuts.items() for end in ("low", "high")]
    columns = [Column(label, index, style) for index, (label, style) in enumerate(ends, 1)]
    return Table(name, title, [Column("Level α", 0, "exact"), *columns], rows, page_rows=0)
