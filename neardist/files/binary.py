"""Workbooks, and the files of SPSS and Stata."""

import io
from collections.abc import Callable

from neardist._checks import optional_module
from neardist._text import listing
from neardist.errors import InputError
from .cells import is_number, number_cell
from .dialect import option
from .grid import ListGrid, Row


def workbook(content: bytes, sheet: str | int | None, skip: int, notes: list[str]) -> ListGrid:
    """The sheet asked for, by name or number from 1; by default the first that holds numbers."""
    from python_calamine import CalamineError, CalamineWorkbook

    def grid(name: str) -> ListGrid:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        numbered = enumerate(rows, start=1)
        return ListGrid([Row(i, list(map(_text, row))) for i, row in numbered if i > skip])

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = list(book.sheet_names)
        if sheet is not None:
            return grid(_sheet_name(names, sheet))
        visible = [s.name for s in book.sheets_metadata if str(s.visible).endswith(".Visible")]
        for name in visible or names:
            found = grid(name)
            if sum(is_number(cell) for _, cells in found.head() for cell in cells) > 3:
                if len(names) > 1:
                    sheets = listing(map(repr, names))
                    notes.append(f"Read sheet {name!r} of {sheets}; see {option('sheet')}.")
                return found
        return grid(names[0]) if names else ListGrid([])
    except CalamineError as error:
        raise InputError(f"The file cannot be read as a workbook: {error}.") from None


def _sheet_name(names: list[str], sheet: str | int) -> str:
    wanted = str(sheet).strip().casefold()
    choices = {str(i): name for i, name in enumerate(names, start=1)}
    choices |= {name.strip().casefold(): name for name in names}
    if wanted not in choices:
        raise InputError(
            f"There is no sheet {sheet!r}; the sheets are {listing(map(repr, names))}."
        )
    return choices[wanted]


def labelled_file(content: bytes, kind: str, as_numbers: Callable[[str], bool]) -> ListGrid:
    """A ``sav`` or ``dta`` file. A variable whose values all have labels is read as those labels,
    unless it is asked for as numbers."""
    module = optional_module("pyreadstat", "spss")
    try:
        columns, meta = getattr(module, f"read_{kind}")(io.BytesIO(content), output_format="dict")
    except (module.ReadstatError, module.PyreadstatError, UnicodeError) as error:
        raise InputError(f"The file cannot be read as a .{kind} file: {error}.") from None
    texts, labelled = [], []
    for name, values in columns.items():
        labels = {} if as_numbers(name) else meta.variable_value_labels.get(name, {})
        cells = [_text(value) for value in values]
        if all(value in labels or not cell for value, cell in zip(values, cells, strict=True)):
            cells = [str(labels.get(value, "")) for value in values]
            labelled.append(name)
        texts.append(cells)
    rows = (Row(i, list(cells)) for i, cells in enumerate(zip(*texts, strict=True), start=1))
    grid = ListGrid([Row(0, list(columns)), *rows])
    grid.named, grid.labelled = True, frozenset(labelled)
    kinds = meta.readstat_variable_types
    grid.single = frozenset(name for name, kind in kinds.items() if kind == "float")
    return grid


def _text(value: object) -> str:
    if isinstance(value, float):
        return number_cell(value)
    return "" if value is None else str(value)
