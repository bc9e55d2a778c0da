from typing import TypeVar

from cryptography import x509

_T = TypeVar("_T", bound=x509.ExtensionType)


def extension(certificate: x509.Certificate, kind: type[_T]) -> _T | None:
    values = (each.value for each in certificate.extensions)
    return next((value for value in values if isinstance(value, kind)), None)
