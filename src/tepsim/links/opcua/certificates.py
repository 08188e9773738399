"""The folder of certificates: own/ has tepsim's and their keys, trusted/ its peers', and rejected/ those it refused."""

import datetime
import hashlib
import ipaddress
import os
import socket
from collections.abc import Iterator
from pathlib import Path
from typing import Literal, NamedTuple

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509.oid import ExtendedKeyUsageOID

from tepsim.core.errors import InputError

_VALID_DAYS = 5 * 365
_MOST_REJECTED = 100


class Identity(NamedTuple):
    """The files of one application, and the URI that its certificate names."""

    certificate: Path
    key: Path
    uri: str


class Certificates:
    """In `folder`, or else in the user's own. A peer is trusted if its very certificate is in trusted/, and valid."""

    def __init__(self, folder: Path | None = None) -> None:
        settings = os.environ.get("APPDATA" if os.name == "nt" else "XDG_CONFIG_HOME") or Path.home() / ".config"
        self.folder = folder or Path(settings, "tepsim", "pki")
        self.trusted = self.folder / "trusted"
        self.rejected = self.folder / "rejected"
        try:
            for each in (self.folder, self.folder / "own", self.trusted, self.rejected):
                each.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot keep certificates in {self.folder}: {error.strerror}", key="--pki") from None

    def identity(self, role: Literal["server", "client"]) -> Identity:
        """It is made at first use, and then trusted, so that `serve` and `live` with one folder know each other."""
        path = self.folder / "own" / f"{role}.der"
        key = path.with_name(f"{role}-key.pem")
        if not path.exists():
            self._create(role, path, key)
        try:
            certificate = x509.load_der_x509_certificate(path.read_bytes())
            names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
            uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (ValueError, IndexError, x509.ExtensionNotFound):
            raise InputError(
                "need a DER certificate with an application URI. Delete it for a new one.", str(path)
            ) from None
        if not _is_valid(certificate) or not key.is_file():
            raise InputError(f"it has expired, or lacks {key.name}. Delete it for a new one.", str(path))
        return Identity(path, key, uri)

    def objection_to(self, der: bytes) -> str | None:
        """None if this peer is trusted. Else it says why not and what to do, and keeps a copy in rejected/."""
        try:
            certificate = x509.load_der_x509_certificate(der)
        except ValueError:
            return "its certificate cannot be read"
        if not _is_valid(certificate):
            return "its certificate has expired, or is not yet valid"
        if certificate in self._all_trusted():
            return None
        fingerprint = hashlib.sha256(der).hexdigest()
        copy = self.rejected / f"{fingerprint[:16]}.der"
        if not copy.exists() and len(list(self.rejected.iterdir())) >= _MOST_REJECTED:
            return f"its certificate is not trusted, and {self.rejected} is full"
        copy.write_bytes(der)
        advice = f"If its owner confirms the SHA-256 {fingerprint}, move {copy} to {self.trusted}"
        return f"its certificate is not trusted. {advice}"

    def _all_trusted(self) -> Iterator[x509.Certificate]:
        """Read at each connection, so that trusting a peer needs no restart."""
        for path in self.trusted.iterdir():
            try:
                content = path.read_bytes()
                load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
                yield load(content)
            except (OSError, ValueError):
                continue

    def _create(self, role: str, path: Path, key_path: Path) -> None:
        host = socket.gethostname().encode("ascii", "ignore").decode() or "localhost"
        names = [
            x509.UniformResourceIdentifier(f"urn:{host}:tepsim:{role}"),
            x509.DNSName(host),
            x509.DNSName("localhost"),
            x509.IPAddress(ipaddress.ip_address("127.0.0.1")),
        ]
        key = cert_gen.generate_private_key()
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        certificate = cert_gen.generate_self_signed_app_certificate(key, f"tepsim {role}", {}, names, uses, _VALID_DAYS)
        key_path.unlink(missing_ok=True)
        with os.fdopen(os.open(key_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(cert_gen.dump_private_key_as_pem(key))
        der = certificate.public_bytes(Encoding.DER)
        (self.trusted / f"tepsim-{path.name}").write_bytes(der)
        path.write_bytes(der)


def _is_valid(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.datetime.now(datetime.UTC) <= certificate.not_valid_after_utc
