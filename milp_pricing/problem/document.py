"""A problem as plain dictionaries and lists, with the keys of the model file."""

import dataclasses
import datetime
import json
import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeAlias

from milp_pricing.core import limits
from milp_pricing.core.errors import InputError, UnsupportedError, located, shown, unknown
from milp_pricing.core.numbers import Vector, items, positive, vector, whole
from milp_pricing.problem.market import Market, Segment, ladder
from milp_pricing.problem.problem import Problem
from milp_pricing.problem.rules import RULE_KINDS, AnyRule, Rule, describe
from milp_pricing.problem.scenarios import Scenarios
from milp_pricing.problem.table import RewardTable

FORMAT = 1

# Reads the numbers for a key from a named sheet, given the valuations that may label them.
SheetReader: TypeAlias = Callable[[str, str, Vector | None], list[Any]]

_SETTINGS = [field.name for field in dataclasses.fields(Problem) if field.name != "market"]
_TOP_KEYS = ["format", "prices", "segments", "scenarios", "tail", "table", "block", *_SETTINGS]
_SEGMENT_KEYS = [field.name for field in dataclasses.fields(Segment)]


def problem_from_dict(document: object, read_sheet: SheetReader | None = None) -> Problem:
    """Check a parsed model file."""
    check_format(document)
    fields = _fields(document, _TOP_KEYS, required=["prices"])
    fields.pop("format", None)
    for key in ("prices", "season"):
        _fetch(fields, key, None, read_sheet)
    market = _market(fields, read_sheet)
    rules = _sections(fields.pop("rules", []), "rules", limits.MAX_RULES)
    return Problem(market, rules=[_rule(rule, place) for place, rule in rules], **fields)


def problem_to_dict(problem: Problem) -> dict[str, Any]:
    """The model file's keys, without those at their defaults."""
    for index, rule in enumerate(problem.rules):
        if not can_be_saved(rule):
            raise UnsupportedError(
                f"rules[{index}], {describe(rule)}, is Python code, and a model file holds only "
                "data; save the problem without it"
            )
    document = {"format": FORMAT, "prices": _plain(problem.prices)}
    document |= _stated(problem, skip=("market", "rules"))
    if isinstance(market := problem.market, RewardTable):
        document |= _stated(market, skip=("prices", "table"))
        document["table"] = _plain(market.table.tolist())
    elif isinstance(market, Scenarios):
        document |= _stated(market, skip=("markets", "weights", "names"))
        document["scenarios"] = [
            ({"name": market.names[index]} if market.names and market.names[index] else {})
            | ({"weight": _plain(market.weights[index])} if market.weights else {})
            | {"segments": [_stated(segment) for segment in scenario.segments]}
            for index, scenario in enumerate(market.markets)
        ]
    else:
        document["segments"] = [_stated(segment) for segment in market.segments]
    if rules := [rule for rule in problem.rules if isinstance(rule, Rule)]:
        document["rules"] = [{"kind": rule.kind, **_stated(rule)} for rule in rules]
    return document


def can_be_saved(rule: AnyRule) -> bool:
    """Whether a model file can state this rule."""
    return type(rule) in RULE_KINDS.values()


def check_format(document: object) -> None:
    """Refuse a later format before anything else, since its keys may be unknown here."""
    if not isinstance(document, Mapping):
        raise InputError(f"the file holds {shown(document)}, but must hold keys and values")
    for key, value in document.items():
        if _folded(key) == "format" and (stated := whole(value, "format", 1)) > FORMAT:
            raise UnsupportedError(
                f"format is {shown(stated)}, but this version reads only format {FORMAT}; "
                "upgrade milp-pricing"
            )


def parse_json(text: str, parse_float: Callable[[str], object] = float) -> Any:
    """Parse JSON, refusing a repeated key, of which `json` would keep the last in silence."""

    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = {}
        for key, value in pairs:
            if key in mapping:
                raise InputError(f"the key {shown(key)} is given twice")
            mapping[key] = value
        return mapping

    def integer(digits: str) -> int | str:
        # An overlong number stays text, so that it is refused under the name of its key.
        return int(digits) if len(digits) <= limits.MAX_DIGITS else digits

    try:
        return json.loads(
            text, parse_float=parse_float, parse_int=integer, object_pairs_hook=distinct
        )
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise nested_too_deeply() from None


def nested_too_deeply() -> InputError:
    """The error for a file that a parser cannot descend."""
    return InputError(f"lists or keys are nested deeper than the limit of {limits.MAX_NESTING}")


def laid_out(value: Any, indent: str = "") -> str:
    """JSON with each innermost list on one line. Lists of numbers are valid TOML too."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{json.dumps(key)}: {laid_out(entry, inner)}" for key, entry in value.items()]
        opening, closing = "{}"
    elif isinstance(value, list) and value and isinstance(value[0], list | dict):
        lines = [laid_out(entry, inner) for entry in value]
        opening, closing = "[]"
    else:
        return json.dumps(value, allow_nan=False)
    return f"{opening}\n{inner}" + f",\n{inner}".join(lines) + f"\n{indent}{closing}"


def _market(
    fields: dict[str, Any], read_sheet: SheetReader | None
) -> Market | Scenarios | RewardTable:
    """Take the market's keys out of `fields`."""
    prices = ladder(fields.pop("prices"))
    if "scenarios" in fields:
        return _scenarios(fields, prices, read_sheet)
    if "tail" in fields:
        raise InputError("tail goes with scenarios")
    if "table" in fields:
        if "segments" in fields:
            raise InputError("table cannot go with segments: each states the whole revenue")
        return RewardTable(prices, fields.pop("table"), fields.pop("block", 1))
    if "block" in fields:
        raise InputError("block goes with table")
    if "segments" not in fields:
        raise InputError("segments is missing")
    sections = _sections(fields.pop("segments"), "segments", limits.MAX_SEGMENTS)
    return Market(prices, [_segment(each, place, prices, read_sheet) for place, each in sections])


def _scenarios(fields: dict[str, Any], prices: Vector, read: SheetReader | None) -> Scenarios:
    for key in fields.keys() & {"segments", "table", "block"}:
        raise InputError(f"{key} cannot go with scenarios, which each list their own segments")
    markets, weights, names = [], [], []
    for place, section in _sections(fields.pop("scenarios"), "scenarios", limits.MAX_SCENARIOS):
        with located(f"{place}: "):
            own = _fields(section, ["name", "weight", "segments"], belongs_above=_TOP_KEYS)
        with located(f"{place}."):
            markets.append(_market(own | {"prices": prices}, read))
            weights.append(positive(own.get("weight", 1), "weight"))
            names.append(own.get("name"))
    return Scenarios(markets, weights, names, fields.pop("tail", 1))  # type: ignore[arg-type]


def _segment(section: object, place: str, prices: Vector, read: SheetReader | None) -> Segment:
    with located(f"{place}: "):
        fields = _fields(section, _SEGMENT_KEYS, belongs_above=_TOP_KEYS)
    with located(f"{place}."):
        for key in ("valuations", "paths", "weights"):
            _fetch(fields, key, None, read)
        states = vector(fields.get("valuations", prices), "valuations", limits.MAX_PRICES)
        for key in ("arrivals", "transitions", "beliefs"):
            _fetch(fields, key, states, read)
        return Segment(**fields)


def _rule(section: Mapping[str, Any], place: str) -> Rule:
    with located(f"{place}: "):
        kind = next((value for key, value in section.items() if _folded(key) == "kind"), None)
        if kind is None:
            raise InputError(f"kind is missing; the choices are {', '.join(RULE_KINDS)}")
        if not isinstance(kind, str) or _folded(kind) not in RULE_KINDS:
            raise unknown("rule kind", kind, RULE_KINDS)
        rule_type = RULE_KINDS[_folded(kind)]
        keys = dataclasses.fields(rule_type)
        fields = _fields(
            section,
            ["kind", *(key.name for key in keys)],
            required=[key.name for key in keys if key.default is dataclasses.MISSING],
            belongs_above=_SETTINGS,
        )
        del fields["kind"]
        return rule_type(**fields)


def _sections(value: object, key: str, most: int) -> list[tuple[str, Mapping[str, Any]]]:
    """Each set of keys in a list, with its place for messages."""
    if isinstance(value, Mapping):
        raise InputError(f"{key} must be a list; in TOML, head each entry with [[{key}]]")
    sections = [(f"{key}[{index}]", each) for index, each in enumerate(items(value, key, most))]
    for place, section in sections:
        if not isinstance(section, Mapping):
            raise InputError(f"{place} is {shown(section)}, but must hold keys and values")
    return sections


def _fields(
    section: Any, known: list[str], required: Iterable[str] = (), belongs_above: Iterable[str] = ()
) -> dict[str, Any]:
    """A section under its proper key names. JSON's null means that a key is not given."""
    fields: dict[str, Any] = {}
    for typed, value in section.items():
        key = _folded(typed)
        if key in fields:
            raise InputError(f"the key {key!r} is given twice, the second time as {shown(typed)}")
        if key not in known and key in belongs_above:
            raise InputError(f"{key} belongs at the top of the file, above the first [[section]]")
        if key not in known and key in _SEGMENT_KEYS:
            raise InputError(f"{key} belongs in a segment, under [[segments]]")
        if key not in known:
            raise unknown("key", typed, known)
        fields[key] = value
    for key in required:
        if fields.get(key) is None:
            raise InputError(f"{key} is missing")
    return {key: value for key, value in fields.items() if value is not None}


def _folded(word: object) -> str:
    folded = str(word).strip().lower().replace("-", "_").replace(" ", "_")
    return "behaviour" if folded == "behavior" else folded


def _fetch(
    fields: dict[str, Any], key: str, states: Vector | None, read_sheet: SheetReader | None
) -> None:
    """Replace the name of a sheet by its numbers."""
    if read_sheet and isinstance(name := fields.get(key), str):
        with located(f"{key}: "):
            fields[key] = read_sheet(name, key, states)


def _stated(instance: Any, skip: tuple[str, ...] = ()) -> dict[str, Any]:
    return {
        field.name: _plain(value)
        for field in dataclasses.fields(instance)
        if field.name not in skip and (value := getattr(instance, field.name)) != field.default
    }


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    return (
        str(value)
        if isinstance(value, Fraction | str | datetime.date) or value == -math.inf
        else value
    )
