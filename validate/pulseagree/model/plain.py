"""Results as strict JSON, in which a missing value is null."""

import json
import math
from collections.abc import Mapping

import numpy as np


def to_json(document: object, *, ascii_only: bool = False) -> str:
    return json.dumps(_plain(document), indent=1, ensure_ascii=ascii_only, allow_nan=False)


def _plain(value: object) -> object:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
