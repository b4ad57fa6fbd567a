"""Hashes, which tell one input or one version of the code from another."""

import hashlib
import json


def digest(content: object) -> str:
    """SHA-256 of bytes, or of anything that JSON can hold."""
    if not isinstance(content, bytes):
        content = json.dumps(content, sort_keys=True).encode()
    return hashlib.sha256(content).hexdigest()
