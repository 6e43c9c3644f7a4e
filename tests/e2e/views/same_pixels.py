"""same_pixels.py GLB IMAGE: holds the first image of a glTF file to Pillow's reading of IMAGE."""

import io
import sys
from pathlib import Path

from PIL import Image
from readers import Glb

glb = Glb(Path(sys.argv[1]))
embedded = Image.open(io.BytesIO(glb.view(glb.document["images"][0]["bufferView"])))
original = Image.open(sys.argv[2])
assert embedded.size == original.size, (embedded.size, original.size)
channels = zip(embedded.convert("RGBA").tobytes(), original.convert("RGBA").tobytes(), strict=True)
# Decoders of DXT round their blends differently.
assert max(abs(a - b) for a, b in channels) <= 2
