"""Servers, buckets, catalogs and other files that have `count` of something.

Each function returns the source to mount. All servers are one, on loopback, whose replies it sets.
"""

import contextlib
import gzip
import json
import os
import struct
import threading
from collections.abc import Callable, Iterable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, urlsplit

import i3s_inputs

Reply = tuple[int, dict[str, Any], Iterable[bytes]]
GEOMETRY = "SceneServer/layers/0/nodes/0/geometries/0"


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        query = {name: values[0] for name, values in parse_qs(url.query).items()}
        status, headers, pieces = SERVER.answer(url.path.strip("/"), query)
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.close_connection = "Content-Length" not in headers
        self.wfile.writelines(pieces)

    def handle(self) -> None:
        # A client hangs up on a reply that it refuses.
        with contextlib.suppress(ConnectionError):
            super().handle()

    def log_message(self, *_: Any) -> None:
        pass


class Server(ThreadingHTTPServer):
    request_queue_size = 256
    answer: Callable[[str, dict[str, str]], Reply]


SERVER = Server(("127.0.0.1", 0), Handler)
URL = f"http://127.0.0.1:{SERVER.server_port}"
threading.Thread(target=SERVER.serve_forever, daemon=True).start()


def whole(body: bytes, status: int = 200, **headers: Any) -> Reply:
    return status, {"Content-Length": len(body)} | headers, [body]


def service(geometry: Callable[[int], Reply], layers: int = 1, **more: Any) -> str:
    """`geometry` answers for the one buffer, and is told the redirects so far."""
    entries = i3s_inputs.layer([i3s_inputs.drawn()] if not more else [{}], **more)
    layer, page = map(gzip.decompress, entries.values())
    listing = json.dumps({"layers": [{"id": n} for n in range(layers)]}).encode()

    def answer(path: str, query: dict[str, str]) -> Reply:
        match path.split("/"):
            case ["SceneServer"]:
                return whole(listing)
            case ["SceneServer", "layers", _]:
                return whole(layer)
            case [*_, "nodepages", "0"]:
                return whole(page)
        return geometry(int(query.get("turn", 0))) if path == GEOMETRY else whole(b"", 404)

    SERVER.answer = answer
    return f"{URL}/SceneServer"


def reply_bytes(count: int) -> str:
    """The reply states no length, so that it is refused only once the limit has been sent."""
    return service(lambda _: (200, {}, [bytes(1 << 20)] * -(-count >> 20)))


def redirects(count: int) -> str:
    def onward(turn: int) -> Reply:
        return whole(b"", 302, Location=f"/{GEOMETRY}?turn={turn + 1}")

    return service(lambda turn: onward(turn) if turn < count else whole(b"data"))


def pause(count: int) -> str:
    replies = [(503, {"Content-Length": 0, "Retry-After": count}, [b""])]
    return service(lambda _: replies.pop() if replies else whole(b"data"))


def layers(count: int) -> str:
    return service(lambda _: whole(b"data"), count)


def symbols(count: int) -> str:
    """The root of the styles is always tried, and counts as one."""
    links = [{"href": f"./resources/{n}"} for n in range(count - 1)]
    return service(lambda _: whole(b"data"), layerType="Point", drawingInfo=links)


def bucket(page: Callable[[str, int], tuple[str, bool]]) -> str:
    """`page` gives the items for a prefix and the number of a page, and whether more follow."""

    def answer(path: str, query: dict[str, str]) -> Reply:
        if "list-type" not in query:
            return whole(b"", 404)
        number = int(query.get("continuation-token", 0))
        items, is_cut = page(query.get("prefix", ""), number)
        token = f"<NextContinuationToken>{number + 1}</NextContinuationToken>"
        end = f"<IsTruncated>true</IsTruncated>{token}" * is_cut
        return whole(f"<ListBucketResult>{items}{end}</ListBucketResult>".encode())

    SERVER.answer = answer
    return "s3://maps/in/"


def listing_pages(count: int) -> str:
    items = "".join(
        f"<Contents><Key>in/#-{n}.slpk</Key><Size>9</Size></Contents>" for n in range(100)
    )
    return bucket(lambda _, number: (items.replace("#", str(number)), number + 1 < count))


def listing_bytes(count: int) -> str:
    return bucket(lambda *_: (" " * (count - len("<ListBucketResult>") * 2 - 1), False))


def bucket_folders(count: int) -> str:
    items = "".join(
        f"<CommonPrefixes><Prefix>in/{n}/</Prefix></CommonPrefixes>" for n in range(count)
    )
    return bucket(lambda prefix, _: (items * (prefix == "in/"), False))


def catalog(members: Iterable[str]) -> str:
    package = i3s_inputs.tree(1)
    for member in members:
        Path("in", member).parent.mkdir(parents=True, exist_ok=True)
        os.link(package, f"in/{member}.slpk")
    return "in"


def catalog_folders(count: int) -> str:
    return catalog(f"{n}/city" for n in range(count))


def catalog_depth(count: int) -> str:
    return catalog(["top", "d/" * count + "city"])


def catalog_members(count: int) -> str:
    return catalog(map(str, range(count)))


def folder_depth(count: int) -> str:
    Path("in", "d/" * count).mkdir(parents=True)
    Path("in", "d/" * count, "file").touch()
    for name, stored in i3s_inputs.layer([]).items():
        Path("in", name).write_bytes(stored)
    return "in"


def token_bytes(count: int) -> str:
    Path("token").write_text("t".ljust(count, "\n"))
    return layers(1)


def geoid_bytes(count: int) -> str:
    rows = -((40 - count) // 4096)
    with open("in.gtx", "wb") as grid:
        grid.write(struct.pack(">4d2I", -90, -180, 180 / rows, 360 / 1024, rows, 1024))
        grid.truncate(40 + rows * 4096)
    return i3s_inputs.levels(1)
