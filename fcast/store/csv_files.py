"""CSV files in which users' text stays text when a spreadsheet opens them."""

import csv
import io
import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

# Leading apostrophes are part of the pattern, so that taking one off again is never wrong.
_LIKE_A_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_DATE_COLUMNS = {"date", "origin", "target_date", "last_trade", "delivery"}
_TEXT_COLUMNS = ("model", "series", "metric", "contract", "member", "reason", "note")
# Before 3.1 pandas misses a float's last digit unless asked. From then on, asking is deprecated.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Through Arrow, which prints floats exactly and ten times as fast as pandas."""
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(_escaped(str(name)) for name in table.columns)
    columns = [_arrow_column(table.iloc[:, position]) for position in range(table.shape[1])]
    rows = pa.table(columns, names=[str(position) for position in range(len(columns))])
    try:
        body = _printed(rows, "none")
    except pa.ArrowInvalid:  # a cell holds a comma, a quote or a line break
        body = _printed(rows, "needed")
    path.write_bytes(header.getvalue().encode() + body)


def read_csv(path: Path) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT_COLUMNS, "str"),
        keep_default_na=False,
        na_values=[""],
        low_memory=False,
        **_EXACT_FLOATS,
    )
    for name in table.columns:
        if name in _DATE_COLUMNS:
            table[name] = pd.to_datetime(table[name], format="ISO8601").astype("datetime64[s]")
        elif pd.api.types.is_string_dtype(table[name]):
            texts = table[name].dropna().unique()
            table[name] = table[name].replace(
                {t: _unescaped(t) for t in texts if t.startswith("'")}
            )
    return table.rename(columns=_unescaped)


def _printed(rows: pa.Table, quoting: str) -> bytes:
    sink = io.BytesIO()
    arrow_csv.write_csv(
        rows, sink, arrow_csv.WriteOptions(include_header=False, quoting_style=quoting)
    )
    return sink.getvalue()


def _arrow_column(column: pd.Series) -> pa.Array:
    if pd.api.types.is_datetime64_any_dtype(column):
        return pa.array(column).cast(pa.date32())
    if pd.api.types.is_numeric_dtype(column):
        return pa.array(column, from_pandas=True)
    codes, distinct = pd.factorize(column)
    texts = [_escaped(cell) if isinstance(cell, str) else str(cell) for cell in distinct]
    return pa.array(texts, pa.string()).take(pa.array(codes, mask=codes < 0))


def _escaped(text: str) -> str:
    return f"'{text}" if _LIKE_A_FORMULA.match(text) else text


def _unescaped(text: str) -> str:
    return text[1:] if text.startswith("'") and _LIKE_A_FORMULA.match(text) else text
