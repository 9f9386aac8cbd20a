"""Matrices and lists that a model file keeps in CSV or xlsx files."""

import os
import re
import unicodedata
from pathlib import Path
from typing import Any

from milp_pricing.core.errors import InputError, located, printable, shown
from milp_pricing.core.numbers import Vector
from milp_pricing.files import layout
from milp_pricing.files import lists as ragged
from milp_pricing.files import matrices as shaped
from milp_pricing.files.cells import Row
from milp_pricing.files.grids import Allowance, read_grid
from milp_pricing.files.text import as_path

_NAME = re.compile(r"(?P<file>.+\.(?:csv|tsv|txt|xlsx|xlsm))(?:#(?P<sheet>.+))?", re.IGNORECASE)


class Sheets:
    """The sheets of one model, which share the limits on size and must agree on their labels."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._allowance = folder, Allowance()
        self._rows: dict[str, list[Row]] = {}
        self._labels: dict[object, tuple[str, list[str]]] = {}

    def read(self, name: str, key: str, states: Vector | None) -> list[Any]:
        """The numbers for `key`. `states` are the valuations, if the numbers go by valuation."""
        parts = _NAME.fullmatch(name.strip()) if len(name) < 4096 else None
        if not parts:
            raise InputError(
                f"{shown(name)} is neither a list nor the name of a .csv or .xlsx file"
            )
        with located(f"{printable(name)}: "):
            if name in self._rows:
                self._allowance.spend(cells=sum(map(len, self._rows[name])))
            else:
                cells = read_grid(self._find(parts["file"]), parts["sheet"], self._allowance)
                self._rows[name] = layout.trimmed(cells)
            table = _table(self._rows[name], key, states)
            for labels in table.labels:
                self._check_order(labels, name, states)
        if key in ("transitions", "beliefs", "paths"):
            return table.numbers
        return [number for row in table.numbers for number in row]

    def _find(self, name: str) -> Path:
        """The file, even if the model comes from a system with other separators or accents."""
        portable = name.replace("\\", "/")
        spellings = [name, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))]
        paths = [self._folder / as_path(spelling) for spelling in spellings]
        if found := next(filter(os.path.exists, paths), None):
            return found
        raise InputError(f"no such file in {printable(str(self._folder.absolute()))}")

    def _check_order(self, labels: Row, name: str, states: Vector | None) -> None:
        """The same labels must come in the same order, across and down and in every sheet."""
        texts = [cell.text.lower() for cell in labels]
        place = f"from {labels[0]} of {printable(name)}"
        first_place, first = self._labels.setdefault((states, *sorted(texts)), (place, texts))
        for cell, text, expected in zip(labels, texts, first, strict=True):
            if text != expected:
                raise cell.fault(f"but the same labels have {shown(expected)} here, {first_place}")


def _table(rows: list[Row], key: str, states: Vector | None) -> layout.Table:
    if states is not None:
        return shaped.by_state(rows, states) if key == "arrivals" else shaped.matrix(rows, states)
    return ragged.paths(rows) if key == "paths" else ragged.listed(rows, in_order=key == "season")
