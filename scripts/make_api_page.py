"""Write docs/api.md from the docstrings. Usage: python scripts/make_api_page.py."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bgm_models as bgm
import custom_steps

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
MODULES = {
    "bgm": bgm,
    "priors": bgm.priors,
    "dlm": bgm.dlm,
    "plots": bgm.plots,
    "datasets": bgm.datasets,
    "custom_steps": custom_steps,
}


def signature(thing: Any) -> str:
    """Return the parameters without their annotations; a distribution's follow its name."""
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return ""
    function = getattr(thing, "dist", thing.__init__ if hasattr(thing, "competence") else thing)
    given = [x for x in inspect.signature(function).parameters.values() if x.name != "self"]
    text = str(inspect.Signature([x.replace(annotation=x.empty) for x in given]))
    return text.replace("(", "(name, ", hasattr(thing, "dist")).replace("<factory>", "...")


def sections(docstring: str) -> Iterator[str]:
    """Yield a NumPy-style docstring as Markdown, without its examples."""
    summary, *rest = re.split(r"^(\w+)\n-+\n", docstring.replace("``", "`"), flags=re.M)
    yield summary.strip()
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        if title in ("Parameters", "Attributes", "Returns"):
            items = re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, flags=re.M)
            lines = (f"- `{head}` {' '.join(text.split())}".rstrip() for head, text in items)
            yield f"{title}:\n\n" + "\n".join(lines)
        elif title != "Examples":
            yield body.strip()


def entries(prefix: str, thing: Any) -> Iterator[str]:
    made_by_users = thing not in (bgm.Mode, bgm.ModePath)
    yield f"### {prefix}\n\n`{prefix}{signature(thing) if made_by_users else ''}`"
    yield from sections(inspect.getdoc(thing) or "")


def page() -> str:
    parts = ["# API reference", "Made from the docstrings, whose examples `help()` shows."]
    for short, module in MODULES.items():
        parts.append(f"## {short}")
        for name in sorted(module.__all__, key=str.lower):
            if not inspect.ismodule(thing := getattr(module, name)):
                parts += entries(f"{short}.{name}", thing)
            if thing is bgm.ModePath:
                parts += entries("path.select", thing.select)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
