"""The packages that the benchmarks compare pvemu with."""

import sys
from importlib.util import find_spec


def require(*packages):
    if missing := [name for name in packages if find_spec(name) is None]:
        sys.exit(f'{missing[0]} is not installed. Run: pip install -e ".[dev,benchmarks]"')
