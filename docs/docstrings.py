"""Turns the doctests and roles in our docstrings into Markdown, for the site."""

import re
import textwrap
from typing import Any

import griffe

_DOCTEST = re.compile(r"^(?:Example:\n)?( *>>> .*(?:\n.+)*)", re.M)


class AsMarkdown(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:
            text = re.sub(r":(?:func|class|meth):(?=`)", "", obj.docstring.value)
            obj.docstring.value = _DOCTEST.sub(lambda own: f"```pycon\n{textwrap.dedent(own[1])}\n```", text)
