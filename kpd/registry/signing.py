"""Ed25519 signatures, with keys in PEM as `openssl genpkey -algorithm ed25519` writes them."""

import os
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key, load_pem_public_key

from kpd.errors import UsageError

SIGNATURE_FILE = "manifest.sig"


def configured_signing_key() -> Path | None:
    """Return the key that KPD_SIGNING_KEY names, if it names one."""
    if not (name := os.environ.get("KPD_SIGNING_KEY")):
        return None
    read_signing_key(Path(name))  # a bad key should stop a run before it starts, not as it ends
    return Path(name).absolute()


def read_signing_key(path: Path) -> Ed25519PrivateKey:
    """Read an Ed25519 private key from a PEM file."""
    try:
        if isinstance(key := load_pem_private_key(_read(path), password=None), Ed25519PrivateKey):
            return key
    except (ValueError, TypeError, UnsupportedAlgorithm):
        pass
    raise UsageError(f"{path} is not an Ed25519 private key in PEM, without a passphrase.")


def read_public_key(path: Path) -> str:
    """Return the key in hex, as a manifest names it."""
    try:
        if isinstance(key := load_pem_public_key(_read(path)), Ed25519PublicKey):
            return key.public_bytes_raw().hex()
    except (ValueError, UnsupportedAlgorithm):
        pass
    raise UsageError(f"{path} is not an Ed25519 public key in PEM.")


def is_signed(message: bytes, signature: bytes, public_key: str) -> bool:
    """Whether this key made that signature of the message."""
    try:
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key)).verify(signature, message)
    except (InvalidSignature, ValueError):
        return False
    return True


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from None
