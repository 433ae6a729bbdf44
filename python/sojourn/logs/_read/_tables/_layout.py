"""The layout of delimited text: its delimiter, its header, and where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from sojourn._errors import LogError
from sojourn._units import SECONDS
from sojourn.logs._read._names import is_familiar
from sojourn.logs._read._remarks import Remarks, option, quoted
from sojourn.logs._read._tables._table import SAMPLE_ROWS, folded, key, unique_names

MISSING = ("", "-", "--", "?", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n")
SPACES = " "
"""As a delimiter, any run of white space."""

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_VALUE = re.compile(
    rf"(?:(?:about|approx|ca|circa)\.? ?)?[-+\u2212~<>\[(']?[.,]?\d|(?:\w+,? )?{_MONTH}\W+\d"
    r"|[a-z]{3,9},? \d+ " + _MONTH + r"|pt?\d+[.\d]*[dhms]|[-+]?inf(?:inity)?$|#[a-z/0]+[!?]$"
)
_COMMA_NUMBER = re.compile(r"[-+]?\d[\d.]*(?:,\d+)*(?:\.\d+)?(?:[eE][-+]?\d+)?")
_COMMA_FRACTION = re.compile(r"(?<=:\d\d),(?=\d)")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    names: list[str]
    first_line: int
    """The number, from 1, of the first line below the header."""
    sample: list[list[str]]


def is_remark(line: str) -> bool:
    """Whether a line is a comment or a code fence. A spreadsheet's `#REF!` is neither."""
    return bool(re.match(r"```|// |#(?:\s|#|$|[A-Z][a-zA-Z-]+: )", line))


def records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the index of its first line. A stray quote spoils its own line only."""
    start = 0
    while start < len(lines):
        rest = (lines[i].strip(" ") + "\n" for i in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=delimiter, skipinitialspace=True, strict=True)
        done = 0
        try:
            for cells in reader:
                if reader.line_num - done > 1 and _swallows_rows(cells, delimiter):
                    break
                yield start + done, cells
                done = reader.line_num
            else:
                return
        except csv.Error:
            pass
        line = lines[start + done]
        try:
            if line.count('"') % 2:
                raise csv.Error
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = [cell.strip('"') for cell in line.split(delimiter)]
        yield start + done, cells
        start += done + 1


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a field of several lines is really whole rows between two stray quotes."""
    return len(cells) > 1 and any(
        "\n" in cell and cell.count(delimiter) == cell.count("\n") * (len(cells) - 1)
        and any(_is_value(part) for part in cell.split(delimiter)[1:])
        for cell in cells
    )  # fmt: skip


def _is_value(cell: str) -> bool:
    return bool(_VALUE.match(folded(cell[:40])))


def _is_one_column(lines: list[str]) -> bool:
    """Whether the commas of these lines are all inside numbers, as in `1,5` or `1,234.5`."""
    body = [line.strip() for line in lines if _is_value(line)]
    whole = [_COMMA_NUMBER.fullmatch(line) or _COMMA_FRACTION.search(line) for line in body]
    if not body or sum(map(bool, whole)) < 0.9 * len(body):
        return False
    above = lines[: next(i for i, line in enumerate(lines) if _is_value(line))]
    if above and "," in above[-1]:
        return False
    if above and is_familiar(above[-1]) and len(above[-1].split()) < 4:
        return all(line.count(",") < 2 or _COMMA_NUMBER.fullmatch(line) for line in body)
    if not all(re.fullmatch(r"[-+]?\d+(,\d+)?|\d{1,3}(,\d{3})+(\.\d+)?", line) for line in body):
        return False
    return any("," not in line or re.search(r",0\d", line) for line in body)


def _delimiter(lines: list[str]) -> str:
    """The character that splits the most lines into the same number of fields."""
    lines = [line for line in lines[:200] if line.strip() and not is_remark(line)]
    best, most = ";", 0.5 * len(lines)
    for delimiter in "\t;|,":
        widths = Counter(len(cells) for _, cells in records(lines, delimiter) if len(cells) > 1)
        # Decimal commas split rows evenly too, so a comma has to win clearly.
        share = max(widths.values(), default=0) * (0.7 if delimiter == "," and best != ";" else 1)
        if widths and (share > most / 0.7 if most > 0.5 * len(lines) else share >= most):
            best, most = delimiter, max(share, 0.5 * len(lines) + 0.1)
    if most > 0.5 * len(lines):
        return ";" if best == "," and _is_one_column(lines) else best
    for delimiter in "\t;|,":  # Rows of uneven length, or few rows under a long title.
        several = sum(delimiter in line for line in lines) > 0.3 * len(lines)
        if several and not (delimiter == "," and _is_one_column(lines)):
            return delimiter
    body = [line.split() for line in lines if any(map(_is_value, line.split()))]
    numbers = [
        sum(bool(re.fullmatch(r"[-+.,\deE]+|\S+T\S+", cell)) for cell in cells) for cells in body
    ]
    grouped = all(re.fullmatch(r"\d{1,3}( \d{3})*([.,]\d+)?", " ".join(cells)) for cells in body)
    dated = any(re.search(r" \d\d?:\d\d|^\d+-\d+-\d+ ", line) for line in lines[-3:])
    if sum(n > 1 for n in numbers) > len(body) / 2 and not dated:
        return ";" if grouped and min(numbers) == 1 else SPACES
    return ";"


def _unit(cell: str) -> str:
    return folded(cell).strip("()[] -+:=")


def _is_units(cells: list[str]) -> bool:
    filled = [folded(cell) for cell in cells if cell.strip()]
    return bool(filled) and all(
        _unit(cell) in SECONDS
        or re.fullmatch(r"[(\[].*[)\]]|[-ymdhs:/. ]+|\W+|tokens|bytes|utc|kg|kwh?|count", cell)
        for cell in filled
    )


def _is_missing(cells: list[str]) -> bool:
    """Whether a row says that its values are missing, rather than that they have no unit."""
    return any(cell.strip() for cell in cells) and all(folded(cell) in MISSING for cell in cells)


def _header(rows: list[list[str]], expected: Sequence[str]) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the first row of data."""
    later = [[_is_value(cell) for cell in cells] for cells in rows[:200]]
    later = [flags for flags in later if any(flags)]
    later = later[len(later) // 2 :]
    counts = Counter(i for flags in later for i, flag in enumerate(flags) if flag)
    valued = [i for i, count in counts.items() if 2 * count > len(later)]
    typed = {key(name) for name in expected if not name.isdigit()}
    if rows[0][:2] == ["", "0"] and len(rows[0]) == 2:  # A pandas Series with no name.
        return 0, 1
    scores: dict[int, tuple[float, ...]] = {}
    data_rows: list[int] = []
    for position, cells in enumerate(rows[:100]):
        held = [cells[i] for i in valued if i < len(cells)] if valued else cells
        words = [cell for cell in cells if folded(cell) not in MISSING and not _is_value(cell)]
        known = sum(2 * (key(cell) in typed) + is_familiar(cell) for cell in words)
        values = sum(map(_is_value, held))
        if valued and values == len(valued):
            data_rows.append(position)
            if len(data_rows) > 3:
                break
        elif words and (values == 0 or known > values) and (known > 1 or not data_rows):
            named = sum(cell in words for cell in held)
            title = len(words) == 1 and bool(re.search(r":(?!mm|ss)|(\S+ +){2}\w", words[0]))
            if named and not (scores and _is_units(cells)):
                scores[position] = (named, len(set(words)), not title, known, -position)
    if not scores:
        first = next((i for i, cells in enumerate(rows) if any(map(_is_value, cells))), 0)
        lone = all(len([c for c in cells if c.strip()]) == 1 for cells in rows[:first])
        return None, first if lone and len(rows[first]) > 1 else 0
    header = max(scores, key=scores.__getitem__)
    return header, header + 1


def find_layout(
    start: str, delimiter: str | None, expected: Sequence[str], remarks: Remarks
) -> Layout:
    """Work out the layout from the first lines. `expected` are names the user has typed."""
    lines = start.split("\n")[: 2 * SAMPLE_ROWS]
    if declared := re.fullmatch(r'"?sep=([^"\w ])"?[,;\t ]*', lines[0]):
        delimiter, lines[0] = delimiter or declared[1], ""
    # The W3C format of IIS and CloudFront names its fields in a directive.
    if fields := next((i + 1 for i, x in enumerate(lines[:9]) if x.startswith("#Fields: ")), 0):
        delimiter = delimiter or ("\t" if "\t" in "".join(lines[fields:]) else SPACES)
        lines[fields - 1] = delimiter.join(lines[fields - 1].split()[1:])
    delimiter = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(delimiter or "", delimiter)
    delimiter = delimiter or _delimiter(lines)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise LogError(
            f"{option('delimiter')} must be one ASCII character, 'tab' or 'space', "
            f"got {delimiter!r}"
        )
    # A header may be written as a comment, as numpy.savetxt does.
    first = next((i for i, x in enumerate(lines) if x.strip() and not is_remark(x)), 0)
    if first and lines[first - 1].startswith("# ") and is_familiar(lines[first - 1]):
        cells = lines[first].split(delimiter)
        comment = lines[first - 1][2:]
        if _is_value(cells[0]) and len(comment.split(delimiter)) == len(cells):
            lines[first - 1] = comment
    lines = ["" if is_remark(line) else line for line in lines]
    found = ((i, cells) for i, cells in records(lines, delimiter) if "".join(cells).strip())
    numbered = list(islice(found, SAMPLE_ROWS))
    if not numbered:
        raise LogError("the file is empty")
    rows = [cells for _, cells in numbered]
    header, body = (0, 1) if numbered[0][0] == fields - 1 else _header(rows, expected)
    if top := body if header is None else header:
        remarks.notes.append(
            f"skipped what stands above line {numbered[top][0] + 1}, "
            f"starting {quoted(' '.join(rows[0]).strip())}"
        )
    if header is None:
        names = [""] * Counter(map(len, rows[body:])).most_common(1)[0][0]
    else:
        names = rows[header]
        if body < len(rows) and _is_units(rows[body]) and not _is_missing(rows[body]):
            units = rows[body] + [""] * len(names)
            names = [
                f"{name} ({_unit(unit)})" if _unit(unit) and _unit(unit) not in name else name
                for name, unit in zip(names, units, strict=False)
            ]
            body += 1
    if body == len(rows):
        raise LogError(f"there are no rows below the header {quoted(delimiter.join(names))}")
    return Layout(delimiter, unique_names(names), numbered[body][0] + 1, rows[body:])
