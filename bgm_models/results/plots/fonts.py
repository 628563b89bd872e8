"""Names as plain text, in any script for which this machine has a font."""

import re
from collections.abc import Iterable
from typing import Any

LAST_CYRILLIC = "\u052f"  # matplotlib's own font has the letters up to here
# Families with many scripts, as Linux, macOS and Windows name them.
WIDE = re.compile(
    "Noto Sans|Source Han Sans|WenQuanYi|Droid Sans Fallback|Arial Unicode|PingFang|Hiragino Sans"
    "|Microsoft YaHei|Yu Gothic|Malgun Gothic|Nirmala|Leelawadee|Ebrima|STIXGeneral"
)


def plain(names: Iterable[Any]) -> dict[str, Any]:
    """Return the style in which text shows names: never as formulas, and with all their letters.

    Matplotlib takes each letter from the first family that has it, and warns if none does.
    """
    from matplotlib import font_manager, rcParams

    style: dict[str, Any] = {"parse_math": False, "usetex": False}
    if any(x > LAST_CYRILLIC and x.isalpha() for name in names for x in str(name)):
        wide = sorted(filter(WIDE.match, font_manager.get_font_names()))
        style["family"] = [*rcParams["font.family"], *wide]
    return style
