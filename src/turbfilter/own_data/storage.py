"""Fitted models as versioned JSON. Loading one runs no code."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from turbfilter.files.atomic import replacing

FORMAT, VERSION = "turbfilter-model", 3
MOST_BYTES = 300 * 10**6
Model = TypeVar("Model")


def save(path: str | os.PathLike, kind: str, content: dict[str, Any]) -> None:
    document = {"format": FORMAT, "version": VERSION, "kind": kind, **content}
    with replacing(path) as partial:
        partial.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", "utf-8")


def load(path: str | os.PathLike, kind: str, build: Callable[[dict[str, Any]], Model]) -> Model:
    if Path(path).stat().st_size > MOST_BYTES:
        raise ValueError(f"{path} is too large to be a saved model")
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a saved model: it is not valid JSON") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a saved turbfilter model")
    if document.get("version") not in range(1, VERSION + 1):
        raise ValueError(
            f"{path} has format version {document.get('version')!r}, but this turbfilter reads "
            f"versions 1 to {VERSION}; upgrade it"
        )
    if document.get("kind") != kind:
        raise ValueError(f"{path} holds a model of a {document.get('kind')!r}, not of a {kind!r}")
    try:
        return build(document)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise ValueError(f"{path} is damaged: {type(error).__name__}: {error}") from error
