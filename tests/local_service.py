"""A stand-in for NeuroMorpho.Org on this machine's loopback, which can be made to misbehave."""

import json
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from cells import FORKED

PAGE_SIZE = 2


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        service = self.server
        service.requests.append(unquote(self.path))
        fault = service.faults.pop(0) if service.faults else None
        if fault == "silence":
            time.sleep(1)
            return
        status, body = fault if isinstance(fault, tuple) else self.answer()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut off" else body)

    def answer(self):
        address, records = urlsplit(self.path), self.server.records
        path = unquote(address.path)
        if path == "/api/neuron/select":
            query = parse_qs(address.query)
            # Unquoted, only the first word counts. Either way, a part of a name is a match.
            value = query["q"][0].removeprefix("archive:")
            term = json.loads(value) if value.startswith('"') else value.split()[0]
            found = [r for r in records if term.lower() in r["archive"].lower()]
            pages = [found[i : i + PAGE_SIZE] for i in range(0, len(found), PAGE_SIZE)]
            answer = {"page": {"totalElements": len(found), "totalPages": len(pages)}}
            if pages:
                answer["_embedded"] = {"neuronResources": pages[int(query["page"][0])]}
            return 200, json.dumps(answer).encode()
        for record in records:
            name, folder = record["neuron_name"], record["archive"].lower()
            if path in (f"/api/neuron/id/{record['neuron_id']}", f"/api/neuron/name/{name}"):
                return 200, json.dumps(record).encode()
            if path == f"/dableFiles/{folder}/CNG version/{name}.CNG.swc" and name != "lost":
                return 200, FORKED.encode()
        return 404, b'{"status": 404, "error": "Not Found"}'

    def log_message(self, *_):
        pass


@contextmanager
def running_service(tls=None):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as service:
        if tls:
            service.socket = tls.wrap_socket(service.socket, server_side=True)
        service.url = f"{'https' if tls else 'http'}://127.0.0.1:{service.server_port}"
        service.requests, service.faults = [], []
        service.records = [
            {
                "neuron_id": n,
                "neuron_name": f"c{n}",
                "archive": "De Lab",
                "reference_doi": ["10.1/x"],
            }
            for n in range(1, 6)
        ]
        threading.Thread(target=service.serve_forever, args=(0.01,), daemon=True).start()
        yield service
        service.shutdown()
