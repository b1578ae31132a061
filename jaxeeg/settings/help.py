"""Shows the options in `help()` and `inspect.signature`, and writes their types for editors.

``make keywords`` writes jaxeeg/keywords.py anew from the options' one declaration.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import Field, fields
from functools import cache
from inspect import Parameter
from itertools import pairwise
from typing import Any, TypeVar, cast, get_args, get_origin

from jaxeeg.errors import JaxeegError
from jaxeeg.settings.commands import Fitting, Listening, Settings, Smoothing
from jaxeeg.settings.reading import Preprocessing, Reading
from jaxeeg.settings.splitting import Splitting
from jaxeeg.settings.training import Training

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Python takes more than the command line can say.
_IN_PYTHON = {
    "method": "MethodLike | Iterable[MethodLike | Sequence[MethodLike]]",
    "augment": "str | Callable[..., Any] | Iterable[str | Callable[..., Any]]",
    "init_from": "Any",
    **dict.fromkeys(("window", "sfreq"), "float | None"),
    "band": "Iterable[float] | None",
    "model": "ModelLike | Iterable[ModelLike]",
    "optimizer": "GradientTransformation | None",
    **dict.fromkeys(("subjects", "targets"), "str | int | Iterable[str | int]"),
    **dict.fromkeys(
        ("channel_names", "classes", "reader_options"), "str | Iterable[str] | Mapping[str, Any]"
    ),
}
_HEAD = '''"""The options as keyword arguments. `make keywords` generates this file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict

from optax import GradientTransformation

from jaxeeg.learners.building import MethodLike, ModelLike
'''


def with_options(options: type) -> Callable[[_Function], _Function]:
    """Spell out a function's ``**options`` in its signature and docstring."""

    def decorate(function: _Function) -> _Function:
        signature, listed = inspect.signature(function), fields(options)
        named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        named += [
            Parameter(x.name, Parameter.KEYWORD_ONLY, default=x.default, annotation=_type(x))
            for x in listed
        ]
        wrapper = textwrap.TextWrapper(96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        entries = (wrapper.fill(f"{x.name}: {_texts(options).get(x.name, '')}") for x in listed)
        function = cast(_Function, naming_keywords()(function))
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        function.__doc__ = "\n".join([inspect.getdoc(function) or "", "", "Options:", *entries])
        return function

    return decorate


@contextmanager
def naming_keywords() -> Iterator[None]:
    """Let errors name Python's keywords. The command line shows their `with_flags`."""
    try:
        yield
    except JaxeegError as error:
        vars(error).setdefault("with_flags", str(error))
        error.args = (as_keywords(str(error)),)
        raise


def as_keywords(message: str) -> str:
    """Write each flag in a message as the keyword that it is in Python.

    >>> as_keywords("Try --no-repair, --target-data none, --labelled or a lower --steps.")
    "Try repair=False, target_data='none', labelled=True or a lower steps."
    """
    kinds: dict[str, Any] = {"overwrite": bool, **dict.fromkeys(("out", "target", "timeline"))}
    kinds |= {x.name: x.type for each in (Listening, Fitting, Settings) for x in fields(each)}

    def keyword(found: re.Match[str]) -> str:
        name, word = found["name"].replace("-", "_"), found["word"] or ""
        # A message may give both forms itself.
        if name not in kinds or re.match(r"( \S+)? in the shell", message[found.end("name") :]):
            return found[0]
        options = (kinds[name], *get_args(kinds[name]))
        if bool in options:
            return f"{name}={not found['no']}{word}"
        if any(word[1:] in get_args(each) for each in options):
            return f"{name}={word[1:]!r}"
        return name + word

    flag = r"(?<![\w/\\-])--(?P<no>no-)?(?P<name>[a-z]+(-[a-z]+)*)(?P<word> [a-zA-Z][\w-]*)?"
    return re.sub(flag, keyword, message)


def keyword_types() -> str:
    """The source of jaxeeg/keywords.py."""
    kinds = Reading, Preprocessing, Training, Splitting, Smoothing, Fitting, Settings, Listening
    return _HEAD + "".join("\n\n" + "\n".join(_typed_dict(each)) + "\n" for each in kinds)


def _typed_dict(options: type) -> Iterator[str]:
    parents = [each for each in options.__bases__ if fields(each)]
    inherited = {each.name for parent in parents for each in fields(parent)}
    bases = ", ".join(f"{each.__name__}Options" for each in parents) or "TypedDict"
    yield f"class {options.__name__}Options({bases}, total=False):"
    for field in (each for each in fields(options) if each.name not in inherited):
        line = f"    {field.name}: {_type(field)}"
        if len(line) > 100:  # a long Literal, as the formatter would break it
            values = "".join(f'        "{each}",\n' for each in get_args(field.type))
            line = f"    {field.name}: Literal[\n{values}    ]"
        yield line


def _type(field: Field[Any]) -> str:
    if field.name in _IN_PYTHON:
        return _IN_PYTHON[field.name]
    if get_origin(field.type) is tuple:
        item = get_args(field.type)[0].__name__
        return f"{item} | Iterable[{item}]" if ... in get_args(field.type) else f"Iterable[{item}]"
    text = inspect.formatannotation(field.type).replace("'", '"')
    return f"{text[9:-1]} | None" if text.startswith("Optional[") else text


@cache
def _texts(options: type) -> dict[str, str]:
    """The string after each field. Python keeps it nowhere but in the source."""
    texts: dict[str, str] = {}
    for parent in options.__bases__:
        texts |= _texts(parent) if parent is not object else {}
    try:
        tree = ast.parse(inspect.getsource(sys.modules[options.__module__]))
    except OSError:  # installed without its source
        return texts
    classes = {each.name: each.body for each in tree.body if isinstance(each, ast.ClassDef)}
    return texts | {
        ast.unparse(field.target): " ".join(str(text.value.value).split())
        for field, text in pairwise(classes[options.__name__])
        if isinstance(field, ast.AnnAssign)
        and isinstance(text, ast.Expr)
        and isinstance(text.value, ast.Constant)
    }


if __name__ == "__main__":
    print(keyword_types(), end="")
