"""The ways in which people spell a number: with currencies, percentages and either decimal mark."""

import re
import unicodedata

from milp_pricing.core import limits

_SPACES = " \u00a0\u202f\u2009'’"
# In threes, or in India's twos and a last three.
_GROUPED = r"[1-9]\d{{0,2}}(?:(?:[{0}]\d{{3}})++|(?:[{0}]\d\d(?!\d))++[{0}]\d{{3}})"
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?=[{mark}]?[0-9])(?:{_GROUPED.format(other + _SPACES)}|[0-9]*+)"
        rf"(?:[{mark}][0-9]*+)?(?:[eE][+-]?[0-9]++)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_FRACTION = re.compile(r"[+-]?[0-9]++ ?/ ?[0-9]++")
# Any three capitals would also take the labels "JAN 25" and "SKU 7" for money.
_CURRENCY = (
    r"(?:[A-Z]{0,3}¤|(?i:USD|EUR|GBP|CHF|JPY|CNY|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|ISK|PLN|CZK|HUF"
    r"|RON|RUB|UAH|TRY|BRL|MXN|ARS|CLP|COP|ZAR|NGN|KES|EGP|AED|SAR|QAR|LBP|ILS|KRW|HKD|TWD|SGD|MYR"
    r"|THB|IDR|PHP|VND|PKR|euros?|zł)|S?[Ff]r|[Kk]r|Kč|Ft|lei|Rs|Rp|RM|TL|руб|грн|円|元|원)\.?"
)
_MONEY = re.compile(rf"([+-]?)(?:{_CURRENCY})?\s*+(.*?[0-9%.])(?:[.,:][-–])?\s*+(?:{_CURRENCY})?")


def readings(text: str) -> dict[str, str]:
    """For each decimal mark with which `text` is a number, that number in plain spelling.

    A percentage is not divided.
    """
    if len(text) > limits.MAX_DIGITS:
        return {}
    if not text.isascii():
        text = "".join("¤" if unicodedata.category(char) == "Sc" else char for char in text)
    if not (money := _MONEY.fullmatch(text.strip().replace("$", "¤").replace("−", "-"))):
        return {}
    text = money[1] + money[2]
    if _FRACTION.fullmatch(text):
        return dict.fromkeys(".,", text)
    digits = text.removesuffix("%").rstrip()
    return {
        mark: re.sub(f"[^-+0-9eE{mark}]", "", digits).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(digits)
    }


def chosen_reading(
    text: str, found: dict[str, str], marks: set[str], point_is_decimal: bool
) -> str:
    """The one of a text's readings that is meant, or "". Other numbers use the decimal `marks`."""
    if len(set(found.values())) == 1:
        return next(iter(found.values()))
    if "%" in text:
        return found["." if "." in text else ","]
    if len(marks) == 1:
        return found[next(iter(marks))]
    english = text[0] in "$£¥" or text.lstrip("+-").replace(".", "").isdecimal()
    return found["."] if english and point_is_decimal and not marks else ""


def is_money(text: str) -> bool:
    """Whether this is a number with a currency."""
    return bool(
        readings(text) and re.search(r"[^\d\s.,'’%/+−-]", re.sub(r"\d[eE][-+\d]", "", text))
    )


def doubt_between(found: dict[str, str]) -> str:
    """What to say of a text whose two readings differ."""
    small, large = sorted(found.values(), key=len, reverse=True)
    return f"which could be {small} or {large}; write {small}0 or {large}"
