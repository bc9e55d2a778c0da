"""The gate as an ASGI application: `/auth`, `/auth/NAME`, `/healthz` and `/metrics`."""

import hashlib
import hmac
import time
from collections import Counter
from collections.abc import Iterator, Mapping

from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from authority.client.bundles.policy import Policy
from authority.client.gate import logs
from authority.client.gate.asgi import Receive, Scope, Send, authorization_of, respond
from authority.client.gate.checking import Checker
from authority.client.gate.decisions import Decision, Headers, content_headers
from authority.client.gate.used_ids import UsedIds

DEFAULT_POLICY = "default"
METRICS_TOKEN_VARIABLE = "AUTHORITY_METRICS_TOKEN"  # noqa: S105 (the name of a variable)

_ALIVE = b'{"status": "alive"}'
_NO_POLICY = Decision(404, "no-policy", "The gate has no such policy: check the proxy's URL.")
_NO_ROUTE = Decision(404, "not-found", "The gate has /auth, /auth/NAME, /healthz and /metrics.")
_WRONG_METHOD = Decision(405, "method-not-allowed", "This route takes GET and HEAD.")
_NO_METRICS = Decision(404, "not-found", f"Set {METRICS_TOKEN_VARIABLE} to turn metrics on.")
_NO_METRICS_TOKEN = Decision(
    401, "missing", f"Send {METRICS_TOKEN_VARIABLE} as `Authorization: Bearer <token>`."
)
# A series that first appears at 1 shows no increase, so those that call for an alert start at 0.
_FIRST_CAUSES = ("allowed", "memory-full", "error")

Answer = tuple[int, Headers, bytes]


class Gate:
    """Only the path chooses a policy. The query and all headers but one are the caller's own."""

    def __init__(
        self, policies: Mapping[str, Policy], used_ids: UsedIds, metrics_token: bytes = b""
    ) -> None:
        self._used_ids, self._metrics_token = used_ids, metrics_token
        self._counts = Counter[tuple[str, str]]()
        self.is_reload_failed = False
        self.use_policies(policies)

    def use_policies(self, policies: Mapping[str, Policy]) -> None:
        """Start afresh with these policies. Only the used ids and the counts carry over."""
        by_path = {
            f"/auth/{name}": (name, Checker(policy, self._used_ids))
            for name, policy in policies.items()
        }
        if DEFAULT_POLICY in policies:
            by_path["/auth"] = by_path[f"/auth/{DEFAULT_POLICY}"]
        self._counts.update({(name, cause): 0 for name in policies for cause in _FIRST_CAUSES})
        self._by_path = by_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if found := self._by_path.get(scope["path"]):
            name, checker = found
            decision = checker.check(authorization_of(scope))
            self._counts[name, decision.cause] += 1
            logs.write_decision(name, decision)
            await respond(send, decision.status, decision.headers, decision.body)
        else:
            await respond(send, *self._answer_other(scope))

    def _answer_other(self, scope: Scope) -> Answer:
        path = scope["path"]
        if path not in ("/healthz", "/metrics"):
            is_check = f"{path}/".startswith("/auth/")
            if is_check:
                logs.write_decision("", _NO_POLICY)
            return _refusal(_NO_POLICY if is_check else _NO_ROUTE)
        if scope["method"] not in ("GET", "HEAD"):
            return _refusal(_WRONG_METHOD, (b"allow", b"GET, HEAD"))
        if path == "/healthz":
            return 200, content_headers(b"application/json", _ALIVE), _ALIVE
        return self._answer_metrics(authorization_of(scope))

    def _answer_metrics(self, authorization: bytes) -> Answer:
        if not self._metrics_token:
            return _refusal(_NO_METRICS)
        scheme, _, given = authorization.partition(b" ")
        # Digests are compared, so that the time taken does not tell the token's length either.
        digests = (hashlib.sha256(each).digest() for each in (given.strip(), self._metrics_token))
        if scheme.lower() != b"bearer" or not hmac.compare_digest(*digests):
            return _refusal(_NO_METRICS_TOKEN, (b"www-authenticate", b"Bearer"))
        text = generate_latest(self)
        return 200, content_headers(CONTENT_TYPE_PLAIN_0_0_4.encode(), text), text

    def collect(self) -> Iterator[Metric]:
        """The metrics, as Prometheus's client asks for them."""
        decisions = CounterMetricFamily(
            "veraid_gate_decisions", "Decisions by policy and cause", labels=["policy", "cause"]
        )
        for labels, count in sorted(self._counts.items()):
            decisions.add_metric(labels, count)
        yield decisions
        for name, meaning, value in (
            ("used_ids", "Ids that are remembered", self._used_ids.count(time.time())),
            ("used_ids_limit", "Ids that can be remembered", self._used_ids.capacity),
            ("reload_failed", "1 if the last reload was refused", self.is_reload_failed),
        ):
            yield GaugeMetricFamily(f"veraid_gate_{name}", meaning, value)


def _refusal(decision: Decision, *more_headers: tuple[bytes, bytes]) -> Answer:
    headers = content_headers(b"application/problem+json", decision.body)
    return decision.status, [*headers, *more_headers], decision.body
