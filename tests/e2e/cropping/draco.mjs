// Decodes the Draco buffers of a mounted layer with Google's decoder. Prints, for each node, the
// id of each feature and the positions of its corners.
// Usage: draco.mjs LAYER_FOLDER

import { existsSync, readFileSync, readdirSync } from "node:fs";
import draco3d from "draco3d";

/** @type {any} */
const draco = await draco3d.createDecoderModule({});

/** @param {Buffer} bytes */
function features(bytes) {
  const [decoder, querier] = [new draco.Decoder(), new draco.MetadataQuerier()];
  const isMesh = bytes[7] === draco.TRIANGULAR_MESH;
  const mesh = isMesh ? new draco.Mesh() : new draco.PointCloud();
  const method = isMesh ? "DecodeArrayToMesh" : "DecodeArrayToPointCloud";
  const status = decoder[method](new Int8Array(bytes), bytes.length, mesh);
  if (!status.ok()) throw new Error(status.error_msg());

  const [positions, owners] = [new draco.DracoFloat32Array(), new draco.DracoInt32Array()];
  const [ids, face] = [new draco.DracoInt32Array(), new draco.DracoInt32Array()];
  const position = decoder.GetAttribute(mesh, decoder.GetAttributeId(mesh, draco.POSITION));
  decoder.GetAttributeFloatForAllPoints(mesh, position, positions);
  const index = decoder.GetAttributeIdByMetadataEntry(mesh, "i3s-attribute-type", "feature-index");
  decoder.GetAttributeInt32ForAllPoints(mesh, decoder.GetAttribute(mesh, index), owners);
  querier.GetIntEntryArray(decoder.GetAttributeMetadata(mesh, index), "i3s-feature-ids", ids);

  /** @type {Record<number, number[]>} */
  const found = {};
  for (let at = 0; at < ids.size(); at++) found[ids.GetValue(at)] = [];
  for (let at = 0; at < (isMesh ? mesh.num_faces() : mesh.num_points()); at++) {
    if (isMesh) decoder.GetFaceFromMesh(mesh, at, face);
    const points = isMesh ? [0, 1, 2].map((corner) => face.GetValue(corner)) : [at];
    const values = points.flatMap((it) => [0, 1, 2].map((axis) => positions.GetValue(3 * it + axis)));
    found[ids.GetValue(owners.GetValue(points[0]))].push(...values);
  }
  return found;
}

/** @type {Record<string, object>} */
const nodes = {};
for (const folder of readdirSync(`${process.argv[2]}/nodes`)) {
  for (const name of ["0", "1"]) {
    const path = `${process.argv[2]}/nodes/${folder}/geometries/${name}`;
    const bytes = existsSync(path) ? readFileSync(path) : Buffer.alloc(0);
    if (bytes.toString("latin1", 0, 5) === "DRACO") nodes[folder] = features(bytes);
  }
}
console.log(JSON.stringify(nodes));
