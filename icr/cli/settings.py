"""The ``--set`` option."""

from typing import Any

from icr.core.errors import InputError
from icr.runs.yaml_text import parse_yaml


def overrides(settings: list[str] | None) -> dict[str, Any]:
    """``KEY=VALUE`` texts as a mapping, with each value read as YAML."""
    found = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting} is not KEY=VALUE. Write, say, --set data.grain=quarter.")
        found[key.strip()] = parse_yaml(value, f"--set {setting}")
    return found
