"""The VeraId protocol: TXT records, certificates, bundles and their verification, all offline."""

import importlib
from typing import TYPE_CHECKING

from authority.veraid.armor import decode_base64
from authority.veraid.asn1.oids import (
    ATTESTATION_SERVICE_OID,
    KLIENTO_SERVICE_OID,
    TEST_SERVICE_OID,
)
from authority.veraid.bundles import MemberIdBundle, SignatureBundle
from authority.veraid.certificates import Certificate
from authority.veraid.errors import (
    InvalidValue,
    MalformedBundle,
    OutsideValidity,
    TxtRecordError,
    TxtRecordProblem,
    VeraidError,
    VerificationError,
    VerificationStep,
)
from authority.veraid.issuance import issue_member_certificate, issue_org_certificate
from authority.veraid.keys import KEY_SIZES, LocalKey, SigningKey, parse_public_key
from authority.veraid.names import normalize_member_name, normalize_org_name, normalize_service_oid
from authority.veraid.signing import OrgSigner, SignedBundle, sign_as_member

if TYPE_CHECKING:
    from authority.veraid.kliento_tokens import (
        KlientoToken,
        kliento_plaintext,
        verify_kliento_bundle,
    )
    from authority.veraid.txt_records import (
        DEFAULT_TTL_OVERRIDE_SECONDS,
        MAX_TTL_OVERRIDE_SECONDS,
        TxtRecord,
        find_record,
        parse_records,
        txt_record_name,
    )
    from authority.veraid.verification import VerifiedSignature, verify_signature_bundle
else:
    # These load dnspython, which a program that only gets or signs bundles would wait for in vain.
    def __getattr__(name: str) -> object:
        for home in ("txt_records", "verification", "kliento_tokens") if name in __all__ else ():
            if hasattr(module := importlib.import_module(f"{__name__}.{home}"), name):
                return globals().setdefault(name, getattr(module, name))
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "ATTESTATION_SERVICE_OID",
    "DEFAULT_TTL_OVERRIDE_SECONDS",
    "KEY_SIZES",
    "KLIENTO_SERVICE_OID",
    "MAX_TTL_OVERRIDE_SECONDS",
    "TEST_SERVICE_OID",
    "Certificate",
    "InvalidValue",
    "KlientoToken",
    "LocalKey",
    "MalformedBundle",
    "MemberIdBundle",
    "OrgSigner",
    "OutsideValidity",
    "SignatureBundle",
    "SignedBundle",
    "SigningKey",
    "TxtRecord",
    "TxtRecordError",
    "TxtRecordProblem",
    "VeraidError",
    "VerificationError",
    "VerificationStep",
    "VerifiedSignature",
    "decode_base64",
    "find_record",
    "issue_member_certificate",
    "issue_org_certificate",
    "kliento_plaintext",
    "normalize_member_name",
    "normalize_org_name",
    "normalize_service_oid",
    "parse_public_key",
    "parse_records",
    "sign_as_member",
    "txt_record_name",
    "verify_kliento_bundle",
    "verify_signature_bundle",
]
