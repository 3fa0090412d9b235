"""The file that `--distributions` names."""

import json
from pathlib import Path
from typing import Any

from threshgym.support.errors import InputError
from threshgym.support.limits import MAX_UNPACKED_BYTES


def read_law_list(path: Path) -> Any:
    """The JSON in a `--distributions` file."""
    try:
        if path.stat().st_size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{str(path)!r} is over {MAX_UNPACKED_BYTES // 2**20} MiB. Use --data with --by."
            )
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise InputError(
            f"{str(path)!r} is not JSON ({error}). Write a list with a distribution for each box, "
            'such as ["exponential", {"values": [0, 9], "probs": [0.9, 0.1]}].'
        ) from None
