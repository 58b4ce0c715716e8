"""Keeps a full disk from taking the archive with it."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_MEBIBYTE = 2**20
LEAST_FREE_BYTES = 16 * _MEBIBYTE
_RESERVE_BYTES = 8 * _MEBIBYTE


def full_disk_reason(data_dir: Path) -> str | None:
    """Why no run may go on, if the disk is nearly full.

    A reserve file is held while there is room and given up when there is none, so that the
    database can still record the failure after something else has taken the last byte.
    """
    reserve = data_dir / "reserve"
    free = shutil.disk_usage(data_dir).free
    if free < LEAST_FREE_BYTES:
        reserve.unlink(missing_ok=True)
        return (
            f"The disk of the data folder is full ({free / _MEBIBYTE:.0f} MiB left). "
            "Free some space, then run again."
        )
    if free > LEAST_FREE_BYTES + 2 * _RESERVE_BYTES and not reserve.exists():
        with suppress(OSError):
            reserve.write_bytes(os.urandom(_RESERVE_BYTES))  # Zeros might take no room.
    return None
