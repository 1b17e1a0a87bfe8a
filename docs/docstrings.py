"""For the API reference: each docstring as `help()` shows it, since some are made at import."""

import inspect
import re

import griffe


class AsInHelp(griffe.Extension):
    def on_object(self, *, obj, **_):
        if obj.docstring and not obj.is_attribute and not obj.name.startswith("_"):
            text = inspect.getdoc(griffe.dynamic_import(obj.path)) or obj.docstring.value
            # Markdown would take a doctest for a quotation.
            obj.docstring.value = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)
