"""Whatever a type's grammar can finish, Pydantic takes; and what Pydantic writes, it allows."""

import collections
import dataclasses
import enum
import ipaddress
import json
import operator
import pathlib
import random
import re
import typing
import uuid
import warnings
import zoneinfo
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Any, Literal

import pydantic
import pytest
from pydantic import AliasChoices, AliasPath, BaseModel, Field, StringConstraints, TypeAdapter
from scripted import scripted_model
from typing_extensions import TypedDict
from walks import accepts_tokens, random_walk

from psc_local import ClassifierError, Grammar, GrammarError, InputError
from psc_local.grammar.frontends.python_types.bounds import Bound, number_lookahead

WALKS = 6


def where(kind, **constraints):
    return Annotated[kind, Field(**constraints)]


def configured(kind, **config):
    return pydantic.create_model("Configured", __config__=config, value=kind)


class Level(enum.IntEnum):
    LOW = 1
    HIGH = 2


class Cat(BaseModel):
    kind: Literal["cat"] = "cat"
    lives: int = 9


class Dog(BaseModel):
    kind: Literal["dog"] = "dog"
    friend: "Annotated[Cat | Dog, Field(discriminator='kind')] | None" = None


class Aliased(BaseModel, extra="forbid"):
    first: str = Field(validation_alias=AliasPath("names", 0))
    last: bool = Field(validation_alias=AliasPath("names", -1))
    city: Level = Field(validation_alias=AliasPath("address", "city"))
    code: int = Field(
        0, validation_alias=AliasChoices(AliasPath("post", "code"), AliasPath("z", 1))
    )
    age: int = Field(validation_alias=AliasChoices(AliasPath("a", "b"), "years"))


@dataclasses.dataclass
class Point:
    x: int
    when: datetime | None = None
    length: float = dataclasses.field(init=False, default=0)


class Film(TypedDict, total=False):
    title: str
    price: Decimal


class Pair(typing.NamedTuple):
    left: int
    right: timedelta = timedelta()


NOON = datetime(2024, 2, 29, 12, 30, 15, 250000)
INDIA = timezone(timedelta(hours=5, minutes=30))
NAMED = """
AnyUrl AnyHttpUrl HttpUrl FileUrl FtpUrl WebsocketUrl PostgresDsn RedisDsn MongoDsn KafkaDsn
MariaDBDsn AmqpDsn MySQLDsn ClickHouseDsn SnowflakeDsn EmailStr NameEmail IPvAnyAddress
IPvAnyInterface IPvAnyNetwork PositiveInt NegativeFloat FiniteFloat UUID1 UUID4 UUID7 Json
SecretStr SecretBytes StrictBool StrictBytes StrictInt StrictFloat StrictStr PaymentCardNumber
ByteSize PastDate FutureDate PastDatetime FutureDatetime AwareDatetime NaiveDatetime Base64Bytes
Base64Str Base64UrlBytes Base64UrlStr JsonValue
"""

with warnings.catch_warnings(action="ignore"):
    TYPES = [getattr(pydantic, name) for name in NAMED.split()]
TYPES += [
    *(int, float, str, bool, bytes, complex, Any, Decimal, Fraction, uuid.UUID, pathlib.Path),
    *(date, time, datetime, timedelta, re.Pattern, zoneinfo.ZoneInfo, typing.Hashable),
    *(ipaddress.IPv4Address, ipaddress.IPv6Address, ipaddress.IPv4Network, ipaddress.IPv6Network),
    *(Level, Literal["a", 1, None], Point, Film, Pair, Aliased, Dog, list[Cat], tuple[int, ...]),
    *(collections.deque[int], collections.Counter[int], collections.defaultdict[int, int]),
    *(dict[key, bool] for key in (int, float, bool, Level, date, Decimal, uuid.UUID, int | bool)),
    dict[where(int, ge=-12, lt=250, multiple_of=5), bool],
    dict[where(str, pattern="^[a-c]+$"), int],
    dict[where(str, pattern=r"^\w$"), int],
    dict[Literal["a", "b"], pydantic.HttpUrl],
    *(set[int], frozenset[str], set[Any], where(set[Level], min_length=2)),
    where(dict[int, int], min_length=2),
    where(Cat | Dog, discriminator="kind"),
    where(Decimal, gt=Decimal("-1.25"), le=Decimal("99.5")),
    where(Decimal, gt=0, max_digits=5, decimal_places=2),
    where(Decimal, max_digits=3),
    where(Decimal, max_digits=2, decimal_places=2),
    where(Decimal, decimal_places=0, lt=0),
    where(Decimal, multiple_of=Decimal("0.25")),
    where(Decimal, multiple_of=Decimal("0.01")),
    where(Fraction, gt=Fraction(1, 3), le=2),
    where(float, gt=0, lt=1),
    where(float, multiple_of=0.5),
    where(float, multiple_of=0.01),
    where(Level, gt=1),
    where(pydantic.Base64Bytes, max_length=4),
    where(pydantic.SecretBytes, max_length=3),
    where(int, multiple_of=7, le=-3),
    where(int | float, gt=3, le=4),
    where(typing.Sequence[int], min_length=2),
    where(bytes, min_length=2, max_length=4),
    where(date, gt=NOON.date(), le=date(2031, 10, 9)),
    where(time, ge=time(9), lt=time(17, 30)),
    where(time, gt=time(9, tzinfo=INDIA)),
    where(datetime, gt=NOON, lt=NOON + timedelta(seconds=1)),
    where(datetime, ge=NOON.replace(tzinfo=INDIA), le=datetime(2024, 3, 4, tzinfo=UTC)),
    where(timedelta, gt=timedelta(0), le=timedelta(hours=36, seconds=1.5)),
    where(timedelta, lt=timedelta(days=-400)),
    where(timedelta, multiple_of=timedelta(minutes=15), ge=timedelta(0)),
    where(pydantic.HttpUrl, max_length=30),
    where(pydantic.SecretStr, min_length=3),
    where(pydantic.ByteSize, le=100),
    Annotated[int, pydantic.AfterValidator(int), Field(gt=3)],
    Annotated[str, pydantic.AfterValidator(str), Field(pattern="^a+$")],
    Annotated[str, StringConstraints(strip_whitespace=True, min_length=2, max_length=3)],
    Annotated[str, StringConstraints(ascii_only=True, to_upper=True, pattern="[a-z]")],
    *(
        where(str, pattern=pattern)
        for pattern in (
            r"^\W+$",
            r"(?i)^[[:alpha:]]+(?-i)x\z",
            r"^[\p{Greek}&&\p{Lu}]\x{1F600}$",
            r"(?m)^a$",
            r"^[]a]\b.$",
            re.compile("^ a [b-d]+ $", re.I | re.X),
        )
    ),
    pydantic.Json[list[where(int, gt=5)]],
    pydantic.Json[Cat],
    configured(str, str_strip_whitespace=True, str_min_length=1, str_max_length=2),
    configured(float, allow_inf_nan=False),
    configured(where(bytes, min_length=2, max_length=7), val_json_bytes="base64"),
    configured(bytes, val_json_bytes="hex"),
    configured(tuple[datetime, Decimal, timedelta, dict[int, float]], strict=True),
]


def label(value):
    return re.sub(r"typing\.|pydantic\.\w+\.|annotation=.*?metadata=", "", str(value))[:70]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("kind", TYPES, ids=label)
def test_every_finished_walk_validates(kind, byte_vocabulary):
    grammar = Grammar.from_json_schema(kind, whitespace="compact", close_objects=True)
    constraint, rng, adapter = grammar.compile(byte_vocabulary), random.Random(1), TypeAdapter(kind)
    for _ in range(WALKS):
        adapter.validate_json(random_walk(constraint, rng, 60))


@pytest.mark.parametrize(
    ("kind", "values"),
    [
        (datetime, ["2024-02-29T12:30:00", "2024-02-29T12:30:00.5Z", "2024-02-29T12:30:00+05:30"]),
        (time, ["12:30:00", "12:30:00Z"]),
        (pydantic.NaiveDatetime, ["2024-02-29T12:30:00"]),
        (pydantic.PastDate, [str(date.today() - timedelta(days=1))]),
        (where(date, ge=date(2020, 1, 1)), ["2020-01-01", "9999-12-31"]),
        (timedelta, ["PT1H30M", "-P1Y35DT0.5S", "P2W", "PT90M", "PT0S"]),
        (where(timedelta, le=timedelta(hours=2)), ["PT2H", "PT1H59M59.5S", "PT120M", "-P3D"]),
        (where(Decimal, ge=0, max_digits=5, decimal_places=2), ["999.99", "0", "12.50", 12.5, 7]),
        (pydantic.HttpUrl, ["https://a.b-c.org:8080/x?y=1#z", "http://[::1]", "http://a.de/Köln"]),
        (pydantic.AnyUrl, ["mailto:a@b.org", "file:///etc", "s3://bucket/key"]),
        (pydantic.PostgresDsn, ["postgres://me:secret@one:5432,two:5433/db"]),
        (pydantic.EmailStr, ["first.last+tag@example.co.uk"]),
        (pydantic.IPvAnyNetwork, ["10.0.0.0/8", "192.168.4.0/22", "2001:db8::/32", "fe80::/10"]),
        (dict[int, str], [{"-1": "a", "20": "b"}]),
        (where(str, pattern=r"^\w+$"), ["José"]),
        (where(str, pattern=re.compile("^abc$", re.I)), ["aBc"]),
        (Aliased, [{"names": ["a", True], "address": {"city": 1}, "years": 3}]),
        (pydantic.Json[Cat], ['{"kind": "cat", "lives": 3}']),
    ],
    ids=label,
)
def test_usual_values_are_allowed(kind, values):
    grammar = Grammar.from_json_schema(kind)
    for text in (json.dumps(value, ensure_ascii=False) for value in values):
        TypeAdapter(kind).validate_json(text)
        assert grammar.matches(text), text


def test_bounds_on_written_numbers_agree_with_arithmetic():
    texts = [
        "0",
        "0.0",
        "0.05",
        "0.5",
        "0.50",
        "0.51",
        "1",
        "9",
        "9.99",
        "10",
        "10.01",
        "19",
        "100",
    ]
    texts += ["-" + text for text in texts]
    holds = {(0, 0): operator.ge, (0, 1): operator.gt, (1, 0): operator.le, (1, 1): operator.lt}
    for limit in map(Decimal, texts):
        for (upper, exclusive), compare in holds.items():
            regex = re.compile(number_lookahead(Bound(limit, bool(upper), bool(exclusive))))
            assert [t for t in texts if regex.match(t)] == [
                t for t in texts if compare(Decimal(t), limit)
            ]


def test_a_class_that_pydantic_describes_exactly_keeps_its_schema():
    class Order(BaseModel):
        code: str = Field(pattern=r"^[A-Z]{2}-\d+(?:\.\d{1,2})?$", alias="Code")
        day: date
        sizes: dict[str, list[where(float, gt=0)]]
        level: Level | None = None
        key: uuid.UUID

    grammar = Grammar.from_json_schema(Order)
    assert json.loads(grammar.source) == Order.model_json_schema()
    assert grammar.shown == grammar.source


def test_the_model_is_shown_no_generated_pattern():
    kind = tuple[datetime, Decimal, pydantic.HttpUrl]
    assert "(?:" not in Grammar.from_json_schema(kind).shown


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (type("Lock", (), {}), "Pydantic cannot read .*Lock"),
        (typing.Callable[[], int], "Pydantic cannot read"),
        (type[int], "Pydantic cannot read"),
        (pydantic.Json[date], "inside Json"),
    ],
    ids=label,
)
def test_what_cannot_come_from_json_is_refused(kind, message):
    with pytest.raises(GrammarError, match=message):
        Grammar.from_json_schema(kind)


def test_a_classifier_for_pydantics_own_schema_still_opens(byte_vocabulary, tmp_path, caplog):
    class Visit(BaseModel):
        at: time

    former = Grammar.from_json_schema(Visit.model_json_schema())
    former.compile(byte_vocabulary).build(output=tmp_path / "old.psc", threads=1)
    grammar = Grammar.from_json_schema(Visit)
    constraint = grammar.compile(byte_vocabulary, classifier=tmp_path / "old.psc")
    assert constraint.is_built and "build it again" in caplog.text
    assert accepts_tokens(constraint, '{"at": "10:30:00"}')
    with pytest.raises(ClassifierError, match="another grammar"):
        Grammar.from_json_schema(Cat).compile(byte_vocabulary, classifier=tmp_path / "old.psc")


def test_extracting_any_type_with_partial_values():
    model = scripted_model('```json\n[{"x": 12, "when": "2024-02-29T12:30:00"}]\n```')
    seen = []
    points = model.extract("?", list[Point], on_partial=seen.append)
    assert points == [Point(12, datetime(2024, 2, 29, 12, 30))]
    assert seen[0] == [] and [{"x": 12, "when": "2024-02"}] in seen
    assert seen[-1] == [{"x": 12, "when": "2024-02-29T12:30:00"}]
    assert scripted_model("```json\n2\n```").extract("?", Level) is Level.HIGH
    with pytest.raises(InputError, match="expected a type"):
        model.extract("?", {"type": "integer"})
