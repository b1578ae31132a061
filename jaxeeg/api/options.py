"""The check that all entry points share."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from jaxeeg.data.loading import Data
from jaxeeg.data.windows import Windows
from jaxeeg.errors import InputError
from jaxeeg.settings import Preprocessing


def checked(data: Data, options: Mapping[str, Any]) -> Mapping[str, Any]:
    if isinstance(data, Windows):
        for name in {field.name for field in fields(Preprocessing)} & set(options) - {
            "subjects",
            "match_rank",
        }:
            raise InputError(f"These windows are cut already; {name} cannot change them.")
    return options
