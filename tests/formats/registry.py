"""A stand-in for a schema registry, with the routes that serialisers and readers use."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext


class MockRegistry(ThreadingHTTPServer):
    """While `status` is set, every request gets it. `login` is "user:password"."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas, self.subjects = [], {}
        self.status = self.login = None
        self.requests = 0

    def register(self, entry, subject=""):
        """Return the five bytes that frame a record of this schema."""
        self.schemas.append(entry)
        self.subjects[subject] = entry
        return len(self.schemas).to_bytes(5)

    def serializer(self, schema):
        """Return Confluent's own serialiser, which registers the schema here."""
        client = SchemaRegistryClient({"url": self.url})
        options = {"subject.name.strategy": lambda context, _: f"{context.topic}-value"}
        serialize = AvroSerializer(client, json.dumps(schema), conf=options)
        return lambda value: serialize(value, SerializationContext("plant", MessageField.VALUE))


@contextmanager
def running_registry():
    with MockRegistry() as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        entry = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self._send(200, {"id": int.from_bytes(self.server.register(entry))})

    def do_GET(self):
        server, route = self.server, self.path.partition("?")[0].split("/")[1:]
        server.requests += 1
        login = server.login and "Basic " + base64.b64encode(server.login.encode()).decode()
        if server.status or (login and self.headers["Authorization"] != login):
            self._send(server.status or 401, {"error_code": server.status or 401})
        elif route[0] == "subjects":
            self._send(200, server.subjects[route[1]])
        elif route[:2] != ["schemas", "ids"]:
            self._send(404, {"error_code": 404, "message": "HTTP 404 Not Found"})
        elif 0 < int(route[2]) <= len(server.schemas):
            self._send(200, server.schemas[int(route[2]) - 1])
        else:
            self._send(404, {"error_code": 40403, "message": "Schema not found"})

    def _send(self, status, answer):
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass
