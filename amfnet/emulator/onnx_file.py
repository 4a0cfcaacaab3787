"""Opening an ONNX file of weights, and the checksum that guards it."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from amfnet.errors import InputError

if TYPE_CHECKING:
    import onnxruntime

LANES = 16  #: float32 numbers in the widest SIMD vector, and in a cache line
_MAX_BYTES = 2**30
# ONNX has no checksum of its own, and a flipped bit in a weight would pass unseen. A file therefore ends in a
# metadata entry with the SHA-256 of all that comes before it; protobuf reads appended entries like any other.
_SEAL = b"\x72\x4a\x0a\x06sha256\x12\x40"
_DIGEST_BYTES = 64


def sealed(content: bytes) -> bytes:
    return content + _SEAL + hashlib.sha256(content).hexdigest().encode()


def is_sealed(content: bytes) -> bool:
    """Whether the file is as amfnet wrote it."""
    return sealed(content[: -len(_SEAL) - _DIGEST_BYTES]) == content


def check_file(path: Path, usual_name: str) -> None:
    """Refuse, without reading it, what cannot be a file of weights."""
    if not path.is_file():
        cause = f"is a folder; give the {usual_name} in it" if path.is_dir() else "no such weights file"
        raise InputError(f"{path}: {cause}")
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"{path}: is too large to be amfnet weights")


def file_identity(path: Path) -> tuple[int, int, int]:
    """Changes when the file does, so that an open session may be kept until then."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_ctime_ns


def open_session(content: bytes, source: object) -> "onnxruntime.InferenceSession":
    """A session on one thread. The checksum must match; a file that another tool has rewritten has none."""
    import onnxruntime  # which a retrieval of ozone does without

    if content[:-_DIGEST_BYTES].endswith(_SEAL) and not is_sealed(content):
        raise InputError(f"{source}: the weights are damaged, or were edited: their checksum does not match")
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # shapes change with every call
    try:
        return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
    except Exception:  # ONNX Runtime's errors share no narrower class
        raise InputError(f"{source}: the weights are damaged, or this is not an ONNX file") from None


def padded(values: np.ndarray) -> np.ndarray:
    """Float32, in an odd number of whole SIMD vectors.

    ONNX Runtime rounds a remainder differently, so that a scene's last digit would depend on its place among
    the others. And rows whose length is a power of two evict each other from the cache.
    """
    if spare := (LANES - len(values)) % (2 * LANES):
        return np.concatenate([values, values[:1].repeat(spare, axis=0)], dtype=np.float32)
    return np.ascontiguousarray(values, np.float32)
