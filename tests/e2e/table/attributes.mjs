// Decodes one node's attributes with loaders.gl, and prints them as JSON by field.
// Usage: attributes.mjs LAYER_FOLDER NODE

import { readFileSync } from "node:fs";

import { parse } from "@loaders.gl/core";
import { I3SAttributeLoader } from "@loaders.gl/i3s";

const [folder, node] = process.argv.slice(2);
const layer = JSON.parse(readFileSync(`${folder}/index.json`, "utf8"));
/** @type {Record<string, unknown[]>} */
const fields = {};
for (const { key, name, attributeValues } of layer.attributeStorageInfo) {
  const bytes = new Uint8Array(readFileSync(`${folder}/nodes/${node}/attributes/${key}/0`));
  const options = { core: { worker: false }, attributeName: name, attributeType: attributeValues.valueType };
  /** @type {any} */
  const decoded = await parse(bytes.buffer, I3SAttributeLoader, /** @type {any} */ (options));
  fields[name] = [...decoded[name]].map((it) => (typeof it === "string" ? it.replace(/\0$/, "") : it));
}
console.log(JSON.stringify(fields));
