"""Immutable, validated parameters, each with a unit and a default."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from windstore_env.core.errors import InputError, unknown_name


def parameter(default: Any, unit: str, meaning: str, added: bool = False, **limits: Any) -> Any:
    """Declare a field of `Parameters`: `added` if a release lacks it. `limits` are pydantic's, as `ge=0`."""
    return Field(default, description=meaning, json_schema_extra={"unit": unit, "added": added}, **limits)


def _dividing_a_day(hours: int) -> int:
    if 24 % hours:
        raise ValueError("it should divide 24")
    return hours


PartOfADay = Annotated[int, AfterValidator(_dividing_a_day)]


class Described(NamedTuple):
    name: str
    value: Any
    unit: str
    meaning: str


class Parameters(BaseModel):
    """Hashable, so results can be cached by it: hold sequences as tuples, and no arrays."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @classmethod
    def create(cls, settings: Mapping[str, Any]) -> Self:
        """The defaults, changed by a user's settings."""
        return cls().replace(**settings)

    @classmethod
    def parse(cls, values: Any) -> Self:
        """Validate complete values, such as a file's."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(cls._explain(error.errors()[0])) from None

    def replace(self, /, **changes: Any) -> Self:
        """A validated copy. A nested field is changed by a dict or a dotted name, as `price.volatility`."""
        values = self.model_dump()
        for name, value in changes.items():
            _assign(values, name.split("."), value)
        return self.parse(values)

    def described(self, prefix: str = "") -> Iterator[Described]:
        for name, field in type(self).model_fields.items():
            value = getattr(self, name)
            if isinstance(value, Parameters):
                yield from value.described(f"{prefix}{name}.")
            else:
                yield Described(prefix + name, value, _declared(field, "unit") or "", field.description or "")

    def identity(self) -> dict[str, Any]:
        """The values that stored work is named after. An added field counts once it leaves its default."""
        return {
            name: getattr(self, name)
            for name, field in type(self).model_fields.items()
            if not _declared(field, "added") or getattr(self, name) != field.default
        }

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # An earlier release's pickle may lack a field, and hold caches of another shape.
        fields = type(self).model_fields
        values = {name: state["__dict__"].get(name, field.default) for name, field in fields.items()}
        super().__setstate__({**state, "__dict__": values})

    @classmethod
    def _explain(cls, error: Mapping[str, Any]) -> str:
        path = [str(part) for part in error["loc"]]
        name = ".".join(path)
        if error["type"] == "extra_forbidden":
            siblings = [".".join([*path[:-1], sibling]) for sibling in cls._names_under(path[:-1])]
            return str(unknown_name("parameter", name, siblings))
        reason = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if error["type"] == "tuple_type":
            reason = "it should be a list, in square brackets"
        if not name or isinstance(error["input"], dict):
            return f"{name}: {reason}." if name else f"{reason}."
        if error.get("ctx", {}).get("le") == 1:
            reason += " (a fraction, not a percentage)"
        return f"{name}={repr(error['input'])[:60]} is not valid: {reason}."

    @classmethod
    def _names_under(cls, path: list[str]) -> list[str]:
        if not path:
            return list(cls.model_fields)
        nested = cls.model_fields[path[0]].annotation
        is_group = isinstance(nested, type) and issubclass(nested, Parameters)
        return nested._names_under(path[1:]) if nested and is_group else []


def _declared(field: Any, key: str) -> Any:
    return (field.json_schema_extra or {}).get(key)


def _assign(values: dict[str, Any], path: list[str], value: Any) -> None:
    name, current = path[0], values.get(path[0])
    if len(path) > 1:
        if not isinstance(current, dict):
            current = values[name] = {}
        _assign(current, path[1:], value)
    elif isinstance(value, Mapping) and isinstance(current, dict):
        for key, item in value.items():
            _assign(current, str(key).split("."), item)
    else:
        values[name] = value.tolist() if hasattr(value, "tolist") else value
