"""Calling the management API, for the command. It is not part of the Python API."""

import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from authority.client.errors import RequestFailed
from authority.client.http import Connection, encode_query, parse_json
from authority.client.management.workload import WorkloadCredential
from authority.jose import PublicKey, Signer, sign_jwt
from authority.veraid import SigningKey

Record = dict[str, Any]
Credential = Mapping[str, str] | WorkloadCredential  # The first is a header.

_PAGE_SIZE = 1000
_KEY_SIGNED_TOKEN_SECONDS = 300


class Management:
    def __init__(self, url: str, credential: Credential, *, allow_http: bool) -> None:
        self.url = url
        self.credential = credential
        self._connection = Connection(url, allow_http=allow_http)

    def send(self, method: str, path: str, body: object = None) -> bytes:
        # A whole URL, as a server may give for a link, is held to our origin by the connection.
        url = self.url + path if path.startswith("/") else path
        request = partial(self._connection.request, method, url, body=body)
        if isinstance(self.credential, WorkloadCredential):
            return self.credential.use(request)
        return request(self.credential)

    def read(self, path: str) -> Record:
        return self._record(self.send("GET", path))

    def create(self, path: str, body: object) -> Record:
        return self._record(self.send("POST", path, body))

    def list(self, path: str, *, page_size: int | None = None, **query: object) -> Iterator[Record]:
        """Every record of every page."""
        query = given(**query, limit=min(page_size or _PAGE_SIZE, _PAGE_SIZE))
        link: str | None = f"{path}?{encode_query(**query)}"
        seen = set()
        while link:
            if link in seen:
                raise RequestFailed(f"The pages of {self.url} go round in a circle.")
            seen.add(link)
            records, link = self._split(self.read(link))
            yield from records

    def read_with_list(self, path: str) -> tuple[Record, Sequence[Record]]:
        """The first page, for a list that has other fields too, and the records of every page."""
        records, link = self._split(first := self.read(path))
        return first, [*self.list(path)] if link else records

    def _split(self, page: Record) -> tuple[tuple[Record, ...], str | None]:
        match page.get("results"), page.get("next"):
            case [*records], (str() | None) as following:
                if all(isinstance(record, dict) for record in records):
                    return tuple(records), following
        raise self._not_an_authority()

    def _record(self, answer: bytes) -> Record:
        if not isinstance(record := parse_json(answer), dict):
            raise self._not_an_authority()
        return record

    def _not_an_authority(self) -> RequestFailed:
        return RequestFailed(f"{self.url} does not answer as a VeraId Authority: check the URL.")


def given(**fields: object) -> Record:
    """The fields that are not None."""
    return {name: value for name, value in fields.items() if value is not None}


def path_of(record: Record) -> str:
    path = record.get("self")
    if not isinstance(path, str) or not path.startswith("/"):
        raise RequestFailed("The server's answer has no `self` path.")
    return path


def key_signed_token(key: SigningKey, member_path: str, url: str) -> str:
    """A JWT that acts as the member who registered this key for Kliento."""
    now = int(time.time())
    claims = {"iss": member_path, "sub": member_path, "aud": url}
    claims_in_time = {**claims, "iat": now, "exp": now + _KEY_SIGNED_TOKEN_SECONDS}
    # PS256 is the very scheme with which VeraId keys sign.
    signer = Signer(PublicKey.from_der(key.public_key_der, any_kind=True), key.sign)
    return sign_jwt(signer.with_header(alg="PS256"), None, claims_in_time)
