// validate.mjs GLB…: fails unless Khronos's validator finds no error in any of the files.
import { readFile } from "node:fs/promises";
import { createRequire } from "node:module";

/** @typedef {{severity: number, code: string, message: string, pointer?: string}} Issue */
/** @type {{validateBytes(bytes: Uint8Array): Promise<{issues: {messages: Issue[]}}>}} */
const validator = createRequire(import.meta.url)("gltf-validator");

for (const file of process.argv.slice(2)) {
  const { issues } = await validator.validateBytes(new Uint8Array(await readFile(file)));
  for (const issue of issues.messages.filter(({ severity }) => severity === 0)) {
    console.error(`${file}: ${issue.code} at ${issue.pointer}: ${issue.message}`);
    process.exitCode = 1;
  }
}
