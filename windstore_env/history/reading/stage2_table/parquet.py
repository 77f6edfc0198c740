"""The names and then the rows of a Parquet file, as text."""

from collections.abc import Iterator
from typing import Any

from windstore_env.core.errors import InputError
from windstore_env.history.reading.stage1_bytes.sources import MAX_UNPACKED_BYTES
from windstore_env.history.reading.stage2_table.table import MAX_COLUMNS, MAX_ROWS


def parquet_rows(name: str, content: bytes) -> Iterator[Any]:
    import pyarrow as pa
    from pyarrow import compute, parquet

    def texts(column: Any) -> list[str]:
        if pa.types.is_timestamp(column.type) and column.type.tz:
            column = column.cast(pa.timestamp(column.type.unit, "UTC"))
        # A long text that is stored once may stand in every row.
        short = compute.utf8_slice_codeunits(column.cast(pa.string()), 0, 120)
        return compute.replace_substring(short, "\0", "").fill_null("").to_pylist()

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        facts = file.metadata
        unpacked = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
        if facts.num_rows > MAX_ROWS or facts.num_columns > MAX_COLUMNS or unpacked > MAX_UNPACKED_BYTES:
            limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_UNPACKED_BYTES / 1e6:,.0f} MB"
            raise InputError(f"{name} is past the limit of {limits}: export a shorter period or fewer zones.")
        names = [field.name for field in file.schema_arrow if not pa.types.is_nested(field.type)]
        yield names
        for batch in file.iter_batches(1_000, columns=names, use_threads=False):
            yield from zip(*map(texts, batch.columns), strict=True)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise InputError(f"{name} is a damaged Parquet file ({error}): download it again.") from None
