"""What all sections of the case file share: strict types, known keys, and files to read."""

from typing import Annotated, Any, ClassVar, Literal, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, model_validator

from psdextreme._checks import suggestion

_Item = TypeVar("_Item")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def _values(value: Any) -> Any:
    if isinstance(value, dict):
        for name, number in value.items():
            if not _is_number(number):
                hint = " Put a name with a dot in quotes." if isinstance(number, dict) else ""
                raise ValueError(f"{name!r} must be a finite number, but is {number!r}.{hint}")
    elif not _is_number(value) and not isinstance(value, str):
        raise ValueError(
            "must be a finite number, a table of numbers by channel such as { fx = 1.5 }, or the "
            f"name of a file, but is {value!r:.60}."
        )
    return value


def _probability(value: Any) -> Any:
    if not _is_number(value) or not 0 < value < 1:
        raise ValueError(f"must lie between 0 and 1 (write 99% as 0.99), but is {value!r:.60}.")
    return float(value)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


#: Wherever a list is expected, its only entry may stand alone.
Many: TypeAlias = Annotated[
    list[_Item],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
Name: TypeAlias = Annotated[str, Field(min_length=1)]
Positive: TypeAlias = Annotated[float, Field(gt=0)]
NonNegative: TypeAlias = Annotated[float, Field(ge=0)]
Count: TypeAlias = Annotated[int, Field(ge=1), BeforeValidator(_whole)]
Probability: TypeAlias = Annotated[float, PlainValidator(_probability)]
Pair: TypeAlias = Annotated[list[float], Field(min_length=2, max_length=2)]
#: One number for all channels, numbers by name or pattern, or a file that holds them.
Values: TypeAlias = Annotated[float | dict[str, float] | str, PlainValidator(_values)]


def _sections_in(annotation: Any) -> list[type["Section"]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [kind for inner in get_args(annotation) for kind in _sections_in(inner)]


class Section(BaseModel):
    """A table of the case file."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key not in cls.model_fields:
                raise UnknownKeyError(key, cls)
        return given

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the file sets."""
        return [key for key in keys if key in self.model_fields_set]

    def one_of(self, *keys: str, required: bool = True) -> None:
        """Refuse more than one of `keys`, and none if one is required."""
        given = self.given(*keys)
        if len(given) > 1:
            raise ValueError(f"{given[0]!r} and {given[1]!r} exclude each other.")
        if required and not given:
            raise ValueError(f"one of {', '.join(map(repr, keys))} is needed.")

    def refuse(self, *keys: str, unless: str) -> None:
        """Refuse keys that would have no effect."""
        for key in self.given(*keys):
            raise ValueError(f"{key!r} has an effect only {unless}.")


class UnknownKeyError(ValueError):
    """A key that its section does not have."""

    def __init__(self, key: str, section: type[Section]) -> None:
        super().__init__(key)
        self.key, self.section = key, section

    def advice(self, root: type[Section]) -> str:
        """The key that was probably meant, or the table in which this one belongs."""
        homes, tables = [], [("", root)]
        for path, section in tables:
            if self.key in section.model_fields:
                homes.append(f"in [{path}]" if path else "at the top, before the first table")
            for name, entry in section.model_fields.items():
                tables += [
                    (f"{path}.{name}".lstrip("."), s) for s in _sections_in(entry.annotation)
                ]
        near = suggestion(self.key, self.section.model_fields)
        if homes:
            return f"{near} {self.key!r} belongs {' or '.join(homes[:2])}."
        return near or f" The keys here are {', '.join(self.section.model_fields)}."


class Reading(Section):
    """Options that go to a reader as they are."""

    #: The readers' options that this kind of section has.
    OPTIONS: ClassVar[tuple[str, ...]] = (
        *("dataset", "format", "sheet", "encoding", "delimiter", "decimal", "date_format"),
        "external",
    )

    dataset: Many[Name] | None = None
    format: Name | None = None
    sheet: Name | None = None
    encoding: Name | None = None
    delimiter: Name | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Name | None = None
    external: bool | None = None

    def reading(self) -> dict[str, Any]:
        options = {key: getattr(self, key) for key in self.given(*self.OPTIONS)}
        if len(options.get("dataset", ())) == 1:
            options["dataset"] = options["dataset"][0]
        return options
