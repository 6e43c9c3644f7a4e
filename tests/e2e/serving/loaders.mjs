// Loads a layer with loaders.gl, decodes each node that has content, and prints a JSON summary.
// Usage: loaders.mjs LAYER_URL

import { load } from "@loaders.gl/core";
import { I3SLoader } from "@loaders.gl/i3s";

// loaders.gl would fetch its Draco decoder from a CDN.
const i3s = { useDracoGeometry: false };
const core = { worker: false };

/** @type {any} */
const layer = await load(process.argv[2], I3SLoader, { core, i3s });
const summary = { name: layer.name, nodes: 0, vertices: 0, features: new Set() };
const pending = [layer.root];
for (const tile of pending) {
  for (const child of tile.children ?? []) {
    pending.push(await layer.nodePagesTile.formTileFromNodePages(child.id));
  }
  if (!tile.contentUrl) continue;
  const options = { ...i3s, _tileOptions: tile, _tilesetOptions: layer, isTileHeader: false };
  /** @type {any} */
  const content = await load(tile.contentUrl, I3SLoader, { core, i3s: options });
  summary.nodes++;
  summary.vertices += content.attributes.positions.value.length / 3;
  for (const id of content.featureIds) summary.features.add(id);
}
console.log(JSON.stringify({ ...summary, features: summary.features.size }));
