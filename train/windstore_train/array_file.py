"""Named arrays in one `.npz` file, written atomically and read without running any code."""

import io
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from windstore_env.core.errors import InputError
from windstore_env.core.files import read_limited, write_atomically
from windstore_env.core.ops import Array


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    content = io.BytesIO()
    np.savez(content, **arrays)
    write_atomically(path, content.getvalue())


def read_arrays(path: Path, max_bytes: int) -> dict[str, Array]:
    content = read_limited(path, max_bytes)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > max_bytes:
                raise ValueError(f"it unpacks to more than {max_bytes / 1e6:,.0f} MB")
            return {name.removesuffix(".npy"): _array(archive.read(name)) for name in archive.namelist()}
    # On damaged bytes, the decompressors and NumPy's header parser raise errors of a dozen kinds.
    except Exception as error:
        raise InputError(f"{path} is damaged: {error}. Restore it from a copy, or train again.") from None


def _array(content: bytes) -> Array:
    file = io.BytesIO(content)
    np.lib.format.read_magic(file)
    shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "biufU":
        raise ValueError("an array holds neither real numbers nor text")
    # NumPy would allocate whatever the header claims before it reads.
    if math.prod(shape) * dtype.itemsize > len(content):
        raise ValueError("an array is shorter than its header says")
    return np.load(io.BytesIO(content), allow_pickle=False)
