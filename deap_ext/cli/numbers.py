"""Numbers as people type them: 1e2, 10k, 5m, and a minus sign pasted from a document."""

import re
from decimal import Decimal, DecimalException
from typing import Any

import typer

_COUNTS = {"k": 10**3, "K": 10**3, "M": 10**6, "G": 10**9}
_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_MOST_DIGITS = 100


def plain_signs(text: str) -> str:
    return re.sub("[\N{MINUS SIGN}\N{EN DASH}]", "-", text)


def _read(text: Any, units: dict[str, int], allowed: str) -> Decimal:
    digits = plain_signs(str(text)).strip()
    unit = next((unit for unit in units if re.search(rf"[\d.]\s*{unit}$", digits)), "")
    try:
        return (
            Decimal(digits.removesuffix(unit).strip()) * units.get(unit, 1)
            if unit
            else Decimal(digits)
        )
    except DecimalException:
        raise typer.BadParameter(f"{text!r} is not {allowed}.") from None


def real(text: Any) -> float:
    return float(_read(text, _COUNTS, "a number, such as -0.5 or 1e-6"))


def seconds(text: Any) -> float:
    return float(_read(text, _SECONDS, "a time, such as 90, 90s, 5m or 2h"))


def whole(text: Any) -> int:
    value = _read(text, _COUNTS, allowed := "a whole number, such as 100, 1e2 or 10k")
    if not value.is_finite() or value.adjusted() > _MOST_DIGITS or value != value.to_integral():
        raise typer.BadParameter(f"{text!r} is not {allowed}.")
    return int(value)


def option(parser: Any, text: str, metavar: str = "") -> Any:
    names = {whole: "N", real: "X", seconds: "TIME"}
    return typer.Option(parser=parser, metavar=metavar or names[parser], help=text)
