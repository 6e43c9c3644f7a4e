"""Compare a mount with what Python's zipfile and gzip find in a package.

oracle.py PACKAGE LAYOUT DIR
"""

import gzip
import json
import os
import re
import sys
import zipfile
from pathlib import Path

LAYER = "SceneServer/layers/0/"
SYNTHESIZED = {"SceneServer/index.json", "SceneServer/layers/index.json"}
RESOURCE = re.compile(r"3dSceneLayer\.|(nodes|nodepages|statistics|sublayers)/")


def entries(package: Path) -> dict[str, bytes]:
    """The stored bytes by name, from the folder of the layer document down."""
    with zipfile.ZipFile(package) as archive:
        found = {e.filename.replace("\\", "/"): archive.read(e) for e in archive.infolist()}
    document = min((name for name in found if "3dSceneLayer." in name), key=len)
    root = document[: document.index("3dSceneLayer.")]
    return {
        name.removeprefix(root).replace("nodePages/", "nodepages/"): stored
        for name, stored in found.items()
        if not name.endswith(("/", "@specialIndexFileHASH128@"))
    }


def place(name: str, stored: bytes, layout: str) -> tuple[str, bytes]:
    """Where an entry belongs in a layout, and what is read there."""
    if layout == "eslpk" or not RESOURCE.match(name):
        return (LAYER if layout == "rest" else "") + name, stored
    plain = gzip.decompress(stored) if stored.startswith(b"\x1f\x8b") else stored
    if layout == "files":
        return name.removesuffix(".gz"), plain
    folder, _, last = name.rpartition("/")
    stem = last.partition(".")[0]
    leaf = {"3dSceneLayer": "index.json", "3dNodeIndexDocument": "index.json", "sharedResource": ""}
    return LAYER + f"{folder}/{leaf.get(stem, stem)}".strip("/"), plain


def check_service(mount: Path) -> None:
    layer = json.loads((mount / LAYER / "index.json").read_bytes())
    service = json.loads((mount / "SceneServer/index.json").read_bytes())
    assert json.loads((mount / "SceneServer/layers/index.json").read_bytes()) == {"layers": [layer]}
    assert service["layers"] == [layer]
    assert service["serviceName"] and service["name"] and service["supportedBindings"]
    assert isinstance(service["currentVersion"], int | float)
    assert service["serviceVersion"] == layer.get("store", layer)["version"]
    assert "serviceItemId" not in service


def main(package: Path, layout: str, mount: Path) -> None:
    expected = dict(place(name, stored, layout) for name, stored in entries(package).items())
    listed = {
        os.path.relpath(os.path.join(folder, name), mount)
        for folder, _, names in os.walk(mount)
        for name in names
    }
    if layout == "rest":
        check_service(mount)
        listed -= SYNTHESIZED
    if layout == "eslpk" and "metadata.json" not in expected:
        assert json.loads((mount / "metadata.json").read_bytes())["I3SVersion"]
        listed.remove("metadata.json")
    missing, extra = sorted(expected.keys() - listed), sorted(listed - expected.keys())
    assert not missing and not extra, f"missing: {missing[:5]}, extra: {extra[:5]}"
    for path, content in expected.items():
        assert (mount / path).stat().st_size == len(content), f"the size of {path}"
        assert (mount / path).read_bytes() == content, f"the bytes of {path}"


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]))
