"""Reading trust anchors as people save them."""

import functools

from authority.client.der_files import visible_text
from authority.client.file_types import guess_kind
from authority.dnssec import IANA, TrustAnchors, parse_trust_anchors
from authority.veraid import InvalidValue


@functools.lru_cache(maxsize=16)
def read_trust_anchors(data: str | bytes | None) -> TrustAnchors:
    """Root DS records in zone-file form. None stands for IANA's; an empty text does not."""
    if data is None:
        return IANA
    try:
        return parse_trust_anchors(visible_text(data))
    except ValueError as error:
        kind = guess_kind(data)
        if kind in ("a list of trust anchors", "text of another kind"):
            raise InvalidValue(str(error)) from None
        raise InvalidValue(f"This is not a list of DS records: it seems to be {kind}.") from None
