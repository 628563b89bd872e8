"""Names as plain text, in whatever fonts of this machine have their letters."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from bgm_models.errors import listing, warn


@cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    with suppress(OSError, RuntimeError):
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


def _candidates() -> Iterator[Any]:
    """Yield the upright fonts, sans serif first; then any newer than matplotlib's list."""
    from matplotlib import font_manager

    def ranked(fonts: list[Any]) -> list[Any]:
        usable = [x for x in fonts if x.style == "normal" and "Last Resort" not in x.name]
        return sorted(usable, key=lambda x: (x.weight != 400, "Sans" not in x.name, len(x.name)))

    manager = font_manager.fontManager
    yield from ranked(manager.ttflist)
    count, known = len(manager.ttflist), {font.fname for font in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - known):
        with suppress(OSError, RuntimeError, NotImplementedError):
            manager.addfont(path)
    yield from ranked(manager.ttflist[count:])


@cache
def _fallbacks(lacking: frozenset[int]) -> tuple[list[str], frozenset[int]]:
    """Return fonts that have some letters, and the letters that none has."""
    families: list[str] = []
    for font in _candidates():
        if font.name not in families and (found := lacking & _letters(font.fname)):
            families, lacking = [*families, font.name], lacking - found
        if not lacking:
            break
    return families, lacking


def plain(names: Iterable[Any]) -> dict[str, Any]:
    """Return the style in which text shows names: never as formulas, and with all their letters."""
    from matplotlib import font_manager, rcParams

    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    letters = frozenset(ord(x) for name in names for x in str(name) if x.isprintable())
    own = _letters(str(font_manager.findfont(font_manager.FontProperties())))
    if lacking := letters - own:
        families, lacking = _fallbacks(lacking)
        style["family"] = [*rcParams["font.family"], *families]
    if lacking:
        warn(
            f"No font on this machine has {listing(map(chr, sorted(lacking)), 5)}, so the picture "
            "cannot show those names. Install one that does, such as a Noto font."
        )
    return style
