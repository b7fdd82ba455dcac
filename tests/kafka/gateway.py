"""A listener with TLS and SASL PLAIN, put before a broker that has neither."""

import socket
import socketserver
import ssl
import struct
import subprocess
import threading
from contextlib import suppress

SASL_AUTHENTICATE, AUTHENTICATION_FAILED = 36, 58
BEFORE_LOGIN = {17, 18}  # SaslHandshake and ApiVersions


class Gateway(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, broker, password, folder):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.password = password
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.broker_port = int(broker.address.rpartition(":")[2])
        self.certificate, key = folder / "certificate.pem", folder / "key.pem"
        request = ["openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "1"]
        names = ["-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"]
        files = ["-keyout", key, "-out", self.certificate]
        subprocess.run([*request, *names, *files], check=True, capture_output=True)
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(self.certificate, key)
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Relay(socketserver.BaseRequestHandler):
    def handle(self):
        gateway = self.server
        with (
            suppress(OSError, struct.error),
            gateway.context.wrap_socket(self.request, server_side=True) as client,
            socket.create_connection(("127.0.0.1", gateway.broker_port)) as broker,
        ):
            self._relay(client.makefile("rwb"), broker.makefile("rwb"))

    def _relay(self, client, broker):
        gateway, logged_in = self.server, False
        behind, before = (
            b"127.0.0.1" + port.to_bytes(4)
            for port in (gateway.broker_port, gateway.server_address[1])
        )
        while True:
            request = _receive(client)
            api, version = struct.unpack_from(">hh", request)
            if not (logged_in or api in BEFORE_LOGIN or api == SASL_AUTHENTICATE):
                return
            _send(broker, request)
            # The broker names itself in its answers, and every client must keep coming here.
            answer = bytearray(_receive(broker).replace(behind, before))
            if api == SASL_AUTHENTICATE:
                logged_in = b"\0" + gateway.password.encode() in request
                error = 0 if logged_in else AUTHENTICATION_FAILED
                struct.pack_into(">h", answer, 5 if version >= 2 else 4, error)
            _send(client, answer)


def _receive(stream):
    return stream.read(struct.unpack(">i", stream.read(4))[0])


def _send(stream, message):
    stream.write(struct.pack(">i", len(message)) + message)
    stream.flush()
