"""RFC 3161 timestamps, whose message imprint is a signature's id.

The id is the SHA-256 of the signature value, so `openssl ts -verify -digest ID` checks one too.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime

import rfc3161_client as tsp
from cryptography import x509

from authority.veraid.asn1 import ber, der
from authority.veraid.cms import signature_id
from authority.veraid.errors import MalformedBundle, VerificationError, VerificationStep

QUERY_TYPE = "application/timestamp-query"
MAX_RESPONSE_BYTES = 64 * 1024

_SHA256 = x509.ObjectIdentifier("2.16.840.1.101.3.4.2.1")


class Request:
    def __init__(self, signature_value: bytes) -> None:
        builder = tsp.TimestampRequestBuilder(signature_value, tsp.HashAlgorithm.SHA256)
        self._request, self._id = builder.build(), signature_id(signature_value)

    @property
    def der(self) -> bytes:
        return self._request.as_bytes()

    def time_in(self, response_der: bytes) -> datetime:
        """The time in the answer to this very request. Its signature is for verifiers to check."""
        with _refusing_malformed():
            response = _read(response_der, self._id)
            if response.tst_info.nonce != self._request.nonce:
                raise _refusal("The timestamp answers another request.")
            if not response.signed_data.certificates:
                raise _refusal("The timestamp lacks its authority's certificate.")
            return response.tst_info.gen_time


def verify_timestamp(response_der: bytes, id: str, roots: Sequence[x509.Certificate]) -> datetime:
    """When the signature with this id existed, by the word of an authority under `roots`."""
    with _refusing_malformed():
        response = _read(response_der, id)
        try:
            tsp.VerifierBuilder(roots=list(roots)).build().verify(response, bytes.fromhex(id))
        except tsp.VerificationError as error:
            raise _refusal(
                "The timestamp was altered, or is not from an authority under these roots"
                f"{_reason(error)}. Give the authority's self-signed root, and any intermediate "
                "that the timestamp lacks."
            ) from None
        return response.tst_info.gen_time


def _reason(error: Exception) -> str:
    """The library passes on the whole of OpenSSL's error stack."""
    if "ErrorStack" not in (text := str(error)):
        return f" ({text[:200].rstrip('.')})"
    found = re.search(r"Verify error: ?([\w -]+)", text)
    return f" ({found[1]})" if found else ""


def _read(response_der: bytes, id: str) -> tsp.TimeStampResponse:
    if len(response_der) > MAX_RESPONSE_BYTES:
        raise _refusal(f"A timestamp is at most {MAX_RESPONSE_BYTES // 1024} KiB.")
    response = tsp.decode_timestamp_response(_with_sorted_certificates(response_der))
    if response.status != tsp.PKIStatus.GRANTED:
        reason = " ".join(response.status_string)[:300]
        raise _refusal(f"The authority did not grant the timestamp. {reason}".strip())
    imprint = response.tst_info.message_imprint
    if (imprint.hash_algorithm, imprint.message.hex()) != (_SHA256, id):
        raise _refusal("The timestamp is for another signature.")
    return response


def _with_sorted_certificates(response_der: bytes) -> bytes:
    """The library reads only DER's order, which OpenSSL does not keep. No signature covers it."""
    _, *token = ber.parse(response_der).fields(1, optional=1)
    if not token:
        return response_der
    signed_data = token[0].fields(2)[1].only(der.FIELD + 0)
    for field in signed_data.items():
        if field.tag == der.FIELD + 0:
            certificates = [each.encoded for each in field.children]
            return response_der.replace(b"".join(certificates), b"".join(sorted(certificates)), 1)
    return response_der


@contextmanager
def _refusing_malformed() -> Iterator[None]:
    try:
        yield
    except (ValueError, MalformedBundle, x509.InvalidVersion, x509.DuplicateExtension):
        raise _refusal("This is not an RFC 3161 timestamp response.") from None


def _refusal(message: str) -> VerificationError:
    return VerificationError(VerificationStep.TIMESTAMP, message)
