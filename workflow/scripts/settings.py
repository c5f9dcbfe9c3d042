"""The workflow's config: a scale's sizes, the user's changes to them, and their validation."""

from pathlib import Path
from typing import Any

import jsonschema
import yaml

from turbfilter.studies import readings

FOLDER = Path(__file__).resolve().parents[1] / "config"


def resolve(given: dict[str, Any]) -> dict[str, Any]:
    """Return the whole config, or raise an error that names an unknown key or a bad value."""
    given = {"scale": "paper"} | {key: _typed(value) for key, value in given.items()}
    if "folder" in given:
        given["folder"] = str(given["folder"])
    validator = jsonschema.Draft202012Validator(read("schema"))
    problems = [_explain(error) for error in validator.iter_errors(given)]
    if problems:
        raise ValueError("invalid config: " + "; ".join(problems))
    sizes = {study: own | given.get(study, {}) for study, own in read(given["scale"]).items()}
    validator.validate(given | sizes)
    for study, own in sizes.items():
        if "reading" in own:
            try:
                own["reading"] = readings.listed_name(study, own["reading"])
            except ValueError as error:
                raise ValueError(f"invalid config: {study}.{error}") from None
    return given | sizes


def read(name: str) -> dict[str, Any]:
    """Return a YAML file of workflow/config."""
    return yaml.safe_load((FOLDER / f"{name}.yaml").read_text("utf-8"))


def _typed(value: Any) -> Any:
    """Convert what Snakemake leaves as text: `true`, and the values in `study={key: 1}`."""
    if isinstance(value, dict):
        return {key: yaml.safe_load(v) if isinstance(v, str) else v for key, v in value.items()}
    return value == "true" if value in ("true", "false") else value


def _explain(error: Any) -> str:
    """Return a message for one of the schema's errors, with the place in the config."""
    place = ".".join(map(str, error.absolute_path)) or "top level"
    if error.validator == "additionalProperties":
        return f"{place}: {error.message}; the keys are {', '.join(error.schema['properties'])}"
    return f"{place}: {error.message}"
