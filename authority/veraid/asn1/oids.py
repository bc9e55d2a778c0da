"""Object identifiers: services as text, the rest as DER, the form in which they are compared."""

from authority.veraid.asn1.der import oid

TEST_SERVICE_OID = "1.3.6.1.4.1.58708.1.1"
KLIENTO_SERVICE_OID = "1.3.6.1.4.1.58708.3.0"
# A random UUID in small arcs, since the official library cannot read the large one under 2.25.
ATTESTATION_SERVICE_OID = "1.2.840.113556.1.8000.2554.42117.38862.12228.19296.35005.8929962.8921021"
# What people may type in place of these OIDs.
SERVICES_BY_NAME = {
    "kliento": KLIENTO_SERVICE_OID,
    "attestation": ATTESTATION_SERVICE_OID,
    "test": TEST_SERVICE_OID,
}

SIGNATURE_METADATA = oid("1.3.6.1.4.1.58708.1.0")
MEMBER_ATTRIBUTION = oid("1.3.6.1.4.1.58708.1.2")

# RFC 5652
DATA = oid("1.2.840.113549.1.7.1")
SIGNED_DATA = oid("1.2.840.113549.1.7.2")
CONTENT_TYPE = oid("1.2.840.113549.1.9.3")
MESSAGE_DIGEST = oid("1.2.840.113549.1.9.4")

# RFC 4055
MGF1 = oid("1.2.840.113549.1.1.8")
RSASSA_PSS = oid("1.2.840.113549.1.1.10")
SHA256 = oid("2.16.840.1.101.3.4.2.1")
SHA384 = oid("2.16.840.1.101.3.4.2.2")
SHA512 = oid("2.16.840.1.101.3.4.2.3")

# RFC 5280
COMMON_NAME = oid("2.5.4.3")
SUBJECT_KEY_ID = oid("2.5.29.14")
BASIC_CONSTRAINTS = oid("2.5.29.19")
AUTHORITY_KEY_ID = oid("2.5.29.35")
