"""A distinguished name, which must read the same once it is written out with every escape."""

from authority.oidc.distinguished_names import MAX_LENGTH, parse_distinguished_name

ERRORS = (ValueError,)
TOKENS = [b"\\,", b"\\ ", b"\\c3\\a9", b"=#0c0161", b"2.5.4.11=", b" , ", b"+"]


def seeds():
    return [b"uusid=inventory,ou=services,dc=example,dc=com", b"UUPID = a\\2c b\\ , dc=#160161"]


def check(data):
    parts = parse_distinguished_name(data.decode(errors="surrogateescape"))
    escaped = [(type, "".join(f"\\{byte:02x}" for byte in value.encode())) for type, value in parts]
    text = ",".join(map("=".join, escaped))
    if len(text) <= MAX_LENGTH:
        try:
            assert parse_distinguished_name(text) == parts
        except ValueError as error:
            raise AssertionError(text) from error
