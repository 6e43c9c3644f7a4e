// Finds entries of a package by its hash index with loaders.gl, and prints their digests as JSON.
// Usage: archive.mjs PACKAGE NAME...

import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";

import { parseSLPKArchive } from "@loaders.gl/i3s";
import { BlobFile } from "@loaders.gl/loader-utils";

const [path, ...names] = process.argv.slice(2);
/** @type {any} */
const archive = await parseSLPKArchive(new BlobFile(new Blob([readFileSync(path)])), (message) => {
  throw new Error(message);
});
const digests = [];
for (const name of names) {
  const bytes = new Uint8Array(await archive.getFileBytes(name));
  digests.push(createHash("sha1").update(bytes).digest("hex"));
}
console.log(JSON.stringify(digests));
