"""A listener with TLS and SASL (PLAIN and OAUTHBEARER), put before a broker that has neither."""

import re
import socketserver
import ssl
import struct
import subprocess
import threading
from contextlib import suppress

from kafka.protocol.sasl import SaslAuthenticateResponse, SaslHandshakeResponse

from tests.kafka.relay import port_of, readdressed, receive, relaying, send

PASSWORD = "correct-horse-7"
SASL_HANDSHAKE, SASL_AUTHENTICATE, AUTHENTICATION_FAILED = 17, 36, 58
BEFORE_LOGIN = {SASL_HANDSHAKE, 18}  # and ApiVersions


class Gateway(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, broker, password, folder):
        super().__init__(("127.0.0.1", 0), _Relay)
        self.password, self.tokens, self.logins = password, set(), []
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.broker_port = port_of(broker)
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
            gateway.context.wrap_socket(self.request, server_side=True) as connection,
            relaying(connection, gateway.broker_port) as (client, ask),
        ):
            self._relay(client, ask)

    def _relay(self, client, ask):
        gateway, logged_in = self.server, False
        while True:
            request = receive(client)
            api, version = struct.unpack_from(">hh", request)
            if not (logged_in or api in BEFORE_LOGIN or api == SASL_AUTHENTICATE):
                return
            if reply := self._oauth(api, version, request):
                logged_in = api == SASL_AUTHENTICATE and not reply.error_code
                reply.with_header(correlation_id=int.from_bytes(request[4:8]))
                send(client, reply.encode(header=True))
                continue
            answer = bytearray(readdressed(ask(request), gateway))
            if api == SASL_AUTHENTICATE:
                logged_in = b"\0" + gateway.password.encode() in request
                error = 0 if logged_in else AUTHENTICATION_FAILED
                struct.pack_into(">h", answer, 5 if version >= 2 else 4, error)
            send(client, answer)

    def _oauth(self, api, version, request):
        """The broker knows no such mechanism, so the gateway answers by itself."""
        if api == SASL_HANDSHAKE and b"OAUTHBEARER" in request:
            return SaslHandshakeResponse(version=version, mechanisms=["OAUTHBEARER"])
        if api == SASL_AUTHENTICATE and (token := re.search(rb"auth=Bearer (.*?)\x01", request)):
            self.server.logins.append(request)
            error = 0 if token[1].decode() in self.server.tokens else AUTHENTICATION_FAILED
            return SaslAuthenticateResponse(version=version, error_code=error, auth_bytes=b"")
        return None
