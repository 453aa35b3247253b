"""What MkDocs adds to the pages: the README as the front page, and reference that comes from the source.

The pages link to modules and configs, which serves whoever reads them as files. On the site, such a link
leads to that module's docstring, or that config's keys.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hypo_torch
from hypo_torch.config.compose import CONF

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent

#: What exports return or derive from.
_TYPES = (
    "beats.pulses.detector.Pulses",
    "bedside.monitor.Forecast",
    "models.selection.selector.Selector",
    "ops.dimension.CorrelationDimension",
    "ops.lyapunov.Lyapunov",
    "ops.surrogates.SurrogateTest",
    "tasks.dropping.Regimes",
)
_FIRST_CONFIGS = [CONF / f"{name}.yaml" for name in ("common", "data/default", "train", "trainer/default")]
_LINK = re.compile(r"(!?)\[([^\]]+)\]\((?!http|#)([^)#]+)(#[^)]*)?\)")
_KEY = re.compile(r"( *)(\w[\w.]*): *(.*?)(?: +# (.*))?")


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    source, folder = Path(page.file.abs_src_path).parent, (DOCS / page.file.src_uri).parent

    def relink(match: re.Match[str]) -> str:
        image, text, target = match[1], match[2], (source / match[3]).resolve()
        if not (place := _place(text, target, match[4] or "")):
            return text
        return f"{image}[{text}]({os.path.relpath(place, folder)})"

    markdown = _LINK.sub(relink, markdown)
    return re.sub(r"<!-- (\w+) -->", lambda match: "\n".join(SECTIONS[match[1]]()), markdown)


def _place(text: str, target: Path, anchor: str) -> str | None:
    """Where on the site a link leads; None for a file that is not there."""
    if target.is_relative_to(DOCS) or not target.exists():  # MkDocs reports the latter.
        return f"{target}{anchor}"
    if target.suffix == ".yaml":
        return f"{DOCS}/reference/keys.md#{_dotted(target)}"
    if target.suffix != ".py":
        return None
    name = text.strip("`")
    if name in hypo_torch.__all__ and getattr(hypo_torch, name).__module__ == _dotted(target):
        return f"{DOCS}/reference/python.md#hypo_torch.{name}"
    return f"{DOCS}/reference/details.md#{_dotted(target)}"


def _dotted(path: Path) -> str:
    return ".".join(path.relative_to(ROOT).with_suffix("").parts)


def api() -> Iterator[str]:
    exports = sorted(hypo_torch.__all__, key=str.lower)
    for title, names in (("Every export", exports), ("Their types", _TYPES)):
        yield f"## {title}\n"
        for name in names:
            yield f"::: hypo_torch.{name}\n    options: {{heading_level: 3, show_root_full_path: false}}\n"


def details() -> Iterator[str]:
    links = [(page, link) for page in DOCS.rglob("*.md") for link in _LINK.finditer(page.read_text())]
    places = {_place(link[2], (page.parent / link[3]).resolve(), "") or "" for page, link in links}
    for module in sorted(place.partition("#")[2] for place in places if "details.md#" in place):
        yield f"::: {module}\n    options: {{members: false}}\n"


def keys() -> Iterator[str]:
    for path in dict.fromkeys(_FIRST_CONFIGS + sorted(CONF.glob("*.yaml")) + sorted(CONF.glob("*/*.yaml"))):
        group, text = path.parent.name, path.read_text()
        title = path.stem if path.parent == CONF else f"{group}={path.stem}"
        yield f"\n## {title} {{#{_dotted(path)}}}\n"
        if text.startswith("# @package _global_"):  # It sets keys that other files define.
            yield f"```yaml\n{text}```"
        else:
            yield from _table(text, [] if path.parent == CONF else [group])


def _table(text: str, prefix: list[str]) -> Iterator[str]:
    """A row for each key, with the comments above and beside it."""
    rows, notes = ["| Key | Default | Meaning |", "|---|---|---|"], []
    path: list[str] = []
    for line in text.splitlines():
        if line.lstrip().startswith("#"):
            notes.append(line.lstrip("# "))
        elif match := _KEY.fullmatch(line):
            path[len(match[1]) // 2 :] = [match[2]]
            if path[0] not in ("defaults", "hydra"):
                value, meaning = match[3] and f"`{match[3]}`", " ".join([*notes, match[4] or ""])
                rows.append(f"| `{'.'.join(prefix + path)}` | {value} | {meaning} |")
            notes = []
    yield from rows


SECTIONS = {"api": api, "details": details, "keys": keys}
