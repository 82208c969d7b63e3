"""Read and write policies as TOML."""

import codecs
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import tomli_w
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kpd import formats
from kpd.errors import KpdError, UsageError
from kpd.policy.model import Policy
from kpd.wording import did_you_mean

POLICY_FILE = "policy.toml"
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
    return _validate(document, Policy, str(path))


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
        raise KpdError(f"{path} is not valid TOML: {error}") from None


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
            "\n".join(f"{source}: {_describe(fault, model)}" for fault in error.errors())
        ) from None


def _describe(fault: ErrorDetails, model: type[BaseModel]) -> str:
    key = ".".join(part for part in fault["loc"] if isinstance(part, str))
    if fault["type"] == "extra_forbidden":
        return f"unknown key {key!r}.{did_you_mean(key, _keys(model, fault['loc']))}"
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
