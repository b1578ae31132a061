"""The pages that the site has beyond docs/: the README, the reference, and linked files."""

import re
from importlib import import_module
from inspect import ismodule
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
MODULES = ("", ".features", ".figures", ".losses", ".methods", ".methods.ridge", ".models")
# A link from docs/ to a file elsewhere in the repository.
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)\)")


def on_files(files, config):
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
    pages = {"index.md": readme} | {f"reference/jaxeeg{x}.md": reference(x) for x in MODULES}
    for text in (readme, *(each.content_string for each in files.documentation_pages())):
        for name in OUTSIDE.findall(text):
            if (file := ROOT / name).is_file():  # any other stays a broken link
                code = file.read_text(encoding="utf-8")
                pages[f"source/{name}.md"] = f"# `{name}`\n\n```{file.suffix[1:]}\n{code}```\n"
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    return OUTSIDE.sub(r"](source/\1.md)", markdown)


def reference(suffix):
    module = import_module(f"jaxeeg{suffix}")
    names = [x for x in module.__all__ if x[0] != "_" and not ismodule(getattr(module, x))]
    opening = module.__doc__.partition(">>>")[0]
    return "\n\n".join(
        [f"# `{module.__name__}`", opening, *(entry(module, name) for name in names)]
    )


def entry(module, name):
    """By where it is defined, since a function may have the name of its own file."""
    home = getattr(module, name).__module__
    return f"::: {home}.{name}\n    options:\n      show_root_full_path: false"
