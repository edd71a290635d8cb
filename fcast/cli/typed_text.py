"""Keeping text as it was typed.

Hydra reads ``2024_01`` as 202401 and ``2019.10`` as 2019.1, and cannot read ``CL=F.csv`` at all. So
the values of the keys that hold text are put in quotes before it sees them.
"""

import os
import re

_DATA_TEXT = (
    "root|start|end|base|expiries|sheet|encoding|delimiter|decimal|missing|date_format|timezone|"
    r"channels|(columns|vintages)\.\w+"
)
_TEXT_KEY = re.compile(
    r"out|merge|start|name|members|benchmarks|backtest\.start|hydra\.(run|sweep)\.(sub)?dir|"
    r"(.*\.)?(path|archive|dirpath|storage|markets|covariates|inflation_since|\w+_dir)|"
    r".*\.(name|members|log_channels)|logger\.(\w+_name|version|tracking_uri)|"
    rf"(data|.*\.markets)\.({_DATA_TEXT})"
)
_OVERRIDE = re.compile(r"(\+{0,2})([\w.]+)=(.+)", re.DOTALL)
_PLAIN_WORD = re.compile(r"[A-Za-z0-9_/:+.$%*@?|-]+")
# Quotes, interpolations, escapes and sweep functions: the user is speaking Hydra's language.
_HYDRA_SYNTAX = re.compile(
    r"""(['"]).*\1|.*\$\{.*|.*\\[ ,=:()\[\]{}].*|"""
    r"(choice|range|glob|sort|shuffle|tag|interval|str|int|float|bool)\(.*\)",
    re.DOTALL,
)


def as_typed(argument: str) -> str:
    if not (override := _OVERRIDE.fullmatch(argument)):
        return argument
    prefix, key, value = override.groups()
    if _TEXT_KEY.fullmatch(key) and _has_own_commas(value):
        return f"{prefix}{key}={quoted(value)}"
    values = (each if each == "null" else _protected(key, each) for each in _split(value))
    return f"{prefix}{key}={','.join(values)}"


def quoted(text: str) -> str:
    """Within Hydra's quotes, backslashes count only before a quote."""
    return "'" + re.sub(r"(\\*)('|\Z)", lambda m: m[1] * 2 + (m[2] and "\\'"), text) + "'"


def is_plain_text(value: str) -> bool:
    """Whether Hydra would read it as the text that it is."""
    try:
        float(value)
    except ValueError:
        return bool(_PLAIN_WORD.fullmatch(value)) and value.lower() not in ("true", "false", "null")
    return False


def _has_own_commas(value: str) -> bool:
    """As in ``data.decimal=,`` or an existing ``a,b.csv``, which are no sweeps."""
    return "," in value and (value == "," or os.path.exists(value))  # noqa: PTH110 (never raises)


def _protected(key: str, value: str) -> str:
    if value.startswith("[") and value.endswith("]"):
        return f"[{','.join(_protected(key, each) for each in _split(value[1:-1]))}]"
    if value.startswith("{") and value.endswith("}"):
        entries = (each.partition(":") for each in _split(value[1:-1]))
        return "{" + ",".join(_entry(key, *entry) for entry in entries) + "}"
    if value.startswith("choice(") and value.endswith(")"):
        return f"choice({','.join(_protected(key, each) for each in _split(value[7:-1]))})"
    is_column_s_place = ".columns." in key and re.fullmatch(r"0|[1-9]\d*|(?i:false)", value)
    if not value or not _TEXT_KEY.fullmatch(key) or is_column_s_place:
        return value
    return value if is_plain_text(value) or _HYDRA_SYNTAX.fullmatch(value) else quoted(value)


def _entry(key: str, name: str, colon: str, value: str) -> str:
    value = value.strip()
    return name + colon + (value if value == "null" else _protected(f"{key}.{name.strip()}", value))


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r"""(?<![\w.])(?:'(?:\\.|[^'])*'|"(?:\\.|[^"])*")|\\.|.""", text, re.S):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() or part for part in parts]
