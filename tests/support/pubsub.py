"""A gRPC stand-in for Google Pub/Sub's publisher service, and its pushes."""

import json
from concurrent.futures import ThreadPoolExecutor

import grpc
from google.pubsub_v1 import PublishRequest, PublishResponse

from tests.support.awala import INCOMING, encode

PROJECT = "acme"
TOPIC = "endpoint.main.outgoing-messages"
FULL_TOPIC = f"projects/{PROJECT}/topics/{TOPIC}"
SERVICE_ACCOUNT = "pusher@acme.iam.gserviceaccount.com"


class PubSub:
    """It has one topic. While `failure` is a status code, it answers with that."""

    def __init__(self, port=0):
        self.messages, self.failure = [], None
        publish = grpc.unary_unary_rpc_method_handler(
            self._publish, PublishRequest.deserialize, PublishResponse.serialize
        )
        service = grpc.method_handlers_generic_handler(
            "google.pubsub.v1.Publisher", {"Publish": publish}
        )
        self._server = grpc.server(ThreadPoolExecutor(2), [service])
        self.address = f"127.0.0.1:{self._server.add_insecure_port(f'127.0.0.1:{port}')}"

    def __enter__(self):
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop(None).wait()

    def _publish(self, request, context):
        if request.topic != FULL_TOPIC:
            context.abort(grpc.StatusCode.NOT_FOUND, "Topic not found")
        if self.failure:
            context.abort(self.failure, "Injected")
        self.messages += request.messages
        return PublishResponse(message_ids=[str(len(self.messages))])


def push_body(content_type, fields, **attributes):
    return {
        "message": {
            "messageId": "2070443601311540",
            "publishTime": "2026-01-01T00:00:00.123456789Z",
            "data": encode(json.dumps(fields).encode()),
            "attributes": {
                "specversion": "1.0",
                "type": INCOMING,
                "source": "0a11ce",
                "subject": "0authority",
                "expiry": "2026-06-01T00:00:00.000Z",
                "datacontenttype": content_type,
                **attributes,
            },
        },
        "subscription": f"projects/{PROJECT}/subscriptions/incoming",
    }
