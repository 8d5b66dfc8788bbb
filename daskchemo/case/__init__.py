"""The validated, immutable description of a run. Knows nothing of solving."""

from .files import read_table
from .load import CaseLike, builtin_cases, load_case, read_keys, stored_case
from .schema import Case
from .toml import parse_value

__all__ = [
    "Case",
    "CaseLike",
    "builtin_cases",
    "load_case",
    "parse_value",
    "read_keys",
    "read_table",
    "stored_case",
]
