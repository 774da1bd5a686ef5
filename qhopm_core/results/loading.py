"""Opening what `save` wrote."""

import json
from pathlib import Path
from typing import Any

from qhopm_core.results import certificate
from qhopm_core.results.result import Result
from qhopm_core.support.errors import InputError
from qhopm_core.support.files import PathLike


def load(path: PathLike) -> Any:
    """The `Result` or `Certificate` that `save` or `--json` wrote."""
    try:
        record = json.loads(Path(path).read_bytes())
        certified = isinstance(record, dict) and record.get("kind") == certificate.KIND
        return (certificate.Certificate if certified else Result).from_dict(record)
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}.") from error
    except InputError as error:
        raise InputError(f"Cannot load {str(path)!r}: {error}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"Cannot load {str(path)!r}: it is not one JSON object ({error}). "
            "Give a file written by Result.save or --output."
        ) from error
