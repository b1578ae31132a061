"""Give the reference each docstring as `help` shows it, with its examples set as code."""

import inspect
import pkgutil
import re

import griffe


class AsHelpShowsThem(griffe.Extension):
    def on_instance(self, *, obj, **_):
        if not obj.docstring:
            return
        text = obj.docstring.value
        if (
            obj.path.startswith("jaxeeg.api.") and obj.is_function
        ):  # its options are added on import
            text = inspect.getdoc(pkgutil.resolve_name(obj.path))
        text = text.replace("\nOptions:\n", "\nKeyword Args:\n")
        obj.docstring.value = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", text)
