"""Read and write policies as TOML."""

import codecs
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kpd.core import formats
from kpd.core.text import did_you_mean
from kpd.errors import KpdError, UsageError
from kpd.policy.model import Policy
from kpd.policy.rules import WrittenRule, check_size

POLICY_FILE = "policy.toml"
PRESETS = ("optn", "uk", "canada-2014", "apkd-2014", "txmatching")
_DECIMAL_KEY = re.compile(rb"[0-9]\.[0-9]+ *=")
Model = TypeVar("Model", bound=BaseModel)


def find_policy(paths: Iterable[Path], named: Path | None = None) -> Policy:
    """Return the policy that was named, else the one that the paths hold, else the default."""
    if named is not None:
        return read_policy(named)
    candidates = (path / POLICY_FILE if path.is_dir() else path for path in paths)
    found = {path: read_policy(path) for path in candidates if path.name == POLICY_FILE and path.is_file()}
    first = next(iter(found.values()), Policy())
    if any(policy != first for policy in found.values()):
        raise UsageError(f"{' and '.join(map(str, found))} differ. Choose one with --policy.")
    return first


def read_policy(path: Path, *, stored: bool = False) -> Policy:
    """Read a policy that a user wrote, or one that a run `stored`."""
    document = formats.upgrade_policy(_load(path)) if stored else _load(path)
    if not formats.is_known(document.pop("format", 1)):
        raise KpdError(f"{path} is not in format {formats.FORMAT} or an older one. Upgrade kpd.")
    policy = _validate(_extended(document, path), Policy, str(path))
    try:
        if not stored:  # A run of an earlier release must stay readable, however many rules it had.
            check_size(policy.rules)
    except ValueError as error:
        raise KpdError(f"{path}: {error}") from None
    return policy


def preset_text(name: str) -> str:
    """Return the commented policy file of a programme."""
    if name not in PRESETS:
        raise UsageError(
            f"{name!r} is no preset. There are {', '.join(PRESETS)}.{did_you_mean(name, PRESETS)}"
        )
    return files("kpd.policy").joinpath("presets", f"{name}.toml").read_text(encoding="utf-8")


def read_preset(name: str) -> Policy:
    return _validate(tomllib.loads(preset_text(name)), Policy, name)


def _extended(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """Lay the document over the preset that it extends. A rule takes the place of its namesake."""
    if "extends" not in document:
        return document
    try:
        preset = tomllib.loads(preset_text(str(document.pop("extends"))))
    except UsageError as error:
        raise KpdError(f"{path}: extends: {error}") from None
    if "scheme" in document:  # A scheme decides only where no objectives are named.
        preset["exchanges"].pop("objectives", None)
    if document.keys() - {"title"}:
        preset["title"] += ", with changes"
    merged = _merged(preset, document)
    if isinstance(own := document.get("rules"), list) and all(isinstance(rule, dict) for rule in own):
        names = [rule.get("name") for rule in own]
        replaced = [
            own[names.index(rule["name"])] if rule["name"] in names else rule for rule in preset["rules"]
        ]
        merged["rules"] = replaced + [rule for rule in own if not any(rule is each for each in replaced)]
    return merged


def _merged(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    tables = [key for key in below if isinstance(below[key], dict) and isinstance(above.get(key), dict)]
    return below | above | {key: _merged(below[key], above[key]) for key in tables}


def read_toml(path: Path, model: type[Model]) -> Model:
    """Read a TOML file into a model, or raise one error that names each wrong key."""
    return _validate(_load(path), model, str(path))


def _load(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise KpdError(f"{path} is not in UTF-8. Save it again with that encoding.") from None
    except tomllib.TOMLDecodeError as error:
        # TOML reads the bare key 99.5 as the key 5 within 99, which clashes with a band at 99.
        clashes = re.search(r"(?i)duplicate|overwrite|mutate", str(error)) and _DECIMAL_KEY.search(raw)
        advice = '. Put a key with a decimal point in quotes, as in "99.5" = 1250.' if clashes else ""
        raise KpdError(f"{path} is not valid TOML: {error}{advice}") from None


def override(policy: Policy, **keys: object) -> Policy:
    """Return the policy with those top-level keys replaced that are not None."""
    changes = {key: value for key, value in keys.items() if value is not None}
    return _validate(policy.model_dump() | changes, Policy, "the policy")


def policy_text(policy: Policy) -> str:
    """Write the policy in full, so that a later change of a default cannot alter a stored run."""
    return tomli_w.dumps({"format": formats.FORMAT} | policy.model_dump(exclude_none=True))


def _validate(document: Mapping[str, Any], model: type[Model], source: str) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise KpdError(
            "\n".join(f"{source}: {_describe(fault, model, document)}" for fault in error.errors())
        ) from None


def _describe(fault: ErrorDetails, model: type[BaseModel], document: Mapping[str, Any]) -> str:
    match fault["loc"]:
        case ("rules", int(place), *inner) if isinstance(rule := document["rules"][place], dict):
            name = repr(rule["name"]) if rule.get("name") else place + 1
            return f"rule {name}: {_describe(fault | {'loc': tuple(inner)}, WrittenRule, {})}"
    # A union's members are named in the place too, with brackets or by their type.
    key = ".".join(
        part for part in fault["loc"] if isinstance(part, str) and part != "str" and "[" not in part
    )
    if fault["type"] == "missing":
        return f"{key} is missing."
    if fault["type"] == "extra_forbidden":
        return (
            "unknown key "
            f"{key!r}.{did_you_mean(key, [*_keys(model, fault['loc']), *['extends'] * (model is Policy)])}"
        )
    if fault["type"] == "value_error":
        return fault["msg"].removeprefix("Value error, ")
    cause = fault["msg"].replace("Input", "it").replace("valid tuple", "list")
    return f"{key} is {fault['input']!r}, but {cause}"


def _keys(model: type[BaseModel], place: tuple[int | str, ...], prefix: str = "") -> Iterable[str]:
    """Every dotted key of a model. Tables of the user's own naming are followed along `place`."""
    for name, field in model.model_fields.items():
        yield prefix + name
        below = place[1:] if place[:1] == (name,) else ()
        if _is_model(field.annotation):
            yield from _keys(field.annotation, below, f"{prefix}{name}.")  # type: ignore[arg-type]
        elif below:
            for inner in filter(_is_model, get_args(field.annotation)):
                yield from _keys(inner, below[1:], f"{prefix}{name}.{below[0]}.")


def _is_model(annotation: object) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)
