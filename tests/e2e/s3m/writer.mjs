// Writes S3M tiles of every version, with the reference Draco and meshoptimizer encoders.
import { deflateSync, gzipSync } from "node:zlib";
import draco3d from "draco3d";
import { MeshoptEncoder } from "meshoptimizer";

/**
 * @typedef {object} Mesh
 * @property {number[][]} positions
 * @property {number[][]} normals
 * @property {number[][]} uvs
 * @property {number[]} cells The third texture coordinate.
 * @property {number[]} indices
 *
 * @typedef {object} Tile
 * @property {number} version
 * @property {Mesh} mesh
 * @property {"plain" | "quantized" | "draco" | "meshopt" | "unknown"} encoding
 * @property {{compression: number, format: number, data: Buffer}} texture 8 by 8 pixels.
 * @property {number[]} matrix
 * @property {string[]} [children] One patch for each; the first has the geode.
 * @property {number[][]} [instances] The floats of each record.
 * @property {number} [compression] From 3.0.
 */

await MeshoptEncoder.ready;
const draco = await draco3d.createEncoderModule({});

/** @param {Uint8Array[]} parts */
const join = (...parts) => Buffer.concat(parts);
/** @param {number[]} values */
export const u32 = (...values) => Buffer.from(new Uint32Array(values).buffer);
/** @param {number[]} values */
export const u16 = (...values) => Buffer.from(new Uint16Array(values).buffer);
/** @param {number[]} values */
const f32 = (...values) => Buffer.from(new Float32Array(values).buffer);
/** @param {number[]} values */
const f64 = (...values) => Buffer.from(new Float64Array(values).buffer);
/** @param {Uint8Array[]} parts */
const padded = (...parts) => join(...parts, Buffer.alloc(-join(...parts).length & 3));
/** @param {Uint8Array[]} parts */
const sized = (...parts) => join(u32(join(...parts).length), ...parts);
/** @param {string} value */
export const text = (value) => sized(Buffer.from(value));
/** @param {Buffer[]} items */
const list = (...items) => join(u32(items.length), ...items);
/** @param {number[][]} rows */
const floats = (rows) => (rows.length ? join(u32(rows.length), u16(rows[0].length, 0), f32(...rows.flat())) : u32(0));

const BOX = f64(0, 0, 0, 1, 0, 0, 0, 2, 0, 0, 0, 3);
const CELLS_FIRST = text('{"TextureCoordMatrix":0}');
const [SKELETON, MATERIAL, TEXTURE] = ["墙体", "砖", "../贴图/砖.jpg"];
const [START, STEP] = [-8, 1 / 256];
const TRIANGLES = Buffer.from([0, 1, 4, 0]);

/** @param {number[][]} rows */
const quantize = (rows) => u16(...rows.flat().map((value) => (value - START) / STEP));
/** @param {number[][]} rows */
const quantized = (rows) =>
  join(u32(rows.length), u16(rows[0].length, 0), f32(STEP, START, START, START, START), quantize(rows));

/** @param {Tile} tile */
function instances({ version, instances: records }) {
  if (!records) return u32(0);
  const width = records[0].length;
  if (version < 3) return list(floats(records), floats([[0, 0, 0, 9, 9, 9]]));
  const prefix = version > 3 ? u16(width, 0) : u16(width);
  return list(list(...records.map((record) => join(prefix, f32(...record)))));
}

/** @param {Tile} tile */
function plain(tile) {
  const { positions, normals, uvs, cells, indices } = tile.mesh;
  const white = join(u32(positions.length, 4), Buffer.alloc(positions.length * 4, 255));
  const triangles = padded(padded(u32(indices.length), TRIANGLES, u16(...indices)), list(text(MATERIAL)));
  if (tile.version >= 3) {
    const custom = list(join(u32(cells.length), u16(1, 1), f32(...cells)));
    const vertices = [floats(positions), floats(normals), white, list(floats(uvs)), instances(tile)];
    return join(u32(0), sized(padded(...vertices, custom, CELLS_FIRST), u32(0)), list(sized(triangles)));
  }
  const isQuantized = tile.encoding === "quantized";
  return join(
    isQuantized ? join(u32(2, 1 | 16), quantized(positions)) : join(u32(1), floats(positions)),
    floats(normals),
    white,
    u32(0),
    list(isQuantized ? join(u32(1), quantized(uvs), f32(...cells)) : floats(uvs.map((uv, at) => [...uv, cells[at]]))),
    instances(tile),
    list(triangles),
  );
}

/**
 * In two blocks, each with half of the triangles.
 * @param {Tile} tile
 */
function meshopt({ mesh: { positions, normals, uvs, cells, indices } }) {
  /** @param {Buffer} bytes */
  const encode = (bytes) =>
    padded(sized(MeshoptEncoder.encodeVertexBuffer(bytes, positions.length, bytes.length / positions.length)));
  const octahedral = normals.flatMap(([x, y, z]) => (z < 0 ? [127, 127] : [x * 127, y * 127]));
  /** @param {number[]} half */
  const block = (half) =>
    join(
      u32(positions.length),
      f32(STEP),
      f64(START, START, START, STEP, STEP, START, START, 0, 0, 0, 0),
      list(
        join(u32(0x1), encode(quantize(positions.map((position) => [...position, 0])))),
        join(u32(0x4), encode(u16(...octahedral))),
        join(u32(0x10), encode(quantize(uvs))),
        join(u32(0x200, 1), encode(f32(...cells))),
      ),
      padded(CELLS_FIRST),
      list(
        padded(
          padded(u32(half.length), TRIANGLES, sized(MeshoptEncoder.encodeIndexBuffer(u32(...half), half.length, 4))),
          list(text(MATERIAL)),
        ),
      ),
    );
  const middle = indices.length / 2;
  return join(u32(2, 1 | 2 | 16), list(block(indices.slice(0, middle)), block(indices.slice(middle))));
}

/** @param {Tile} tile */
function dracoPackage({ version, mesh: { positions, normals, uvs, cells, indices } }) {
  const [builder, mesh, encoded] = [new draco.MeshBuilder(), new draco.Mesh(), new draco.DracoInt8Array()];
  builder.AddFacesToMesh(mesh, indices.length / 3, new Uint32Array(indices));
  /** @param {number} kind @param {number[][]} rows */
  const add = (kind, rows) =>
    u32(builder.AddFloatAttribute(mesh, kind, rows.length, rows[0].length, new Float32Array(rows.flat())));
  const [normal, position, none] = [add(draco.NORMAL, normals), add(draco.POSITION, positions), u32(-1)];
  const uv = add(draco.GENERIC, version < 3 ? uvs.map((pair, at) => [...pair, cells[at]]) : uvs);
  const custom = add(draco.GENERIC, cells.map((cell) => [cell]));
  const size = new draco.Encoder().EncodeMeshToDracoBuffer(mesh, encoded);
  const blob = sized(Buffer.from(Array.from({ length: size }, (_, at) => encoded.GetValue(at))));
  const ids = join(version < 2 ? u32() : u32(0), position, normal, none, version > 3 ? u32() : none);
  if (version < 3) return join(u32(3), ids, u16(1), uv, list(text(MATERIAL)), blob);
  const names = padded(ids, list(uv), list(custom), list(text(MATERIAL)));
  return join(u32(1), sized(names, padded(blob), padded(CELLS_FIRST)));
}

/** @param {number} version */
function materials(version) {
  const diffuse = { r: 1, g: 1, b: 1, a: 1 };
  if (version > 3) {
    const textureStates = [{ textureUnitState: { textureName: TEXTURE, uAddressMode: 0, vAddressMode: 0 } }];
    return { materials: [{ material: { name: MATERIAL, diffuse, alphaMode: "AM_OPAQUE", textureStates } }] };
  }
  const textureunitstates = [{ textureunitstate: { id: TEXTURE, addressmode: { u: 0, v: 0 } } }];
  return { material: [{ material: { id: MATERIAL, diffuse, textureunitstates } }] };
}

/** @param {Tile} tile */
function payload(tile) {
  const { version, texture } = tile;
  /** @param {Buffer} bytes */
  const fromV3 = (bytes) => (version >= 3 ? bytes : u32());
  const patches = (tile.children ?? [""]).map((child, at) => {
    const geodes = at === 0 ? [join(f64(...tile.matrix), list(text(SKELETON)))] : [];
    return join(f32(64), u16(1), f64(10, 20, 30, 4), fromV3(BOX), text(child), list(...geodes), fromV3(text("")));
  });
  const encode = { plain, quantized: plain, meshopt, draco: dracoPackage, unknown: () => u32(9, 1, 2, 3) };
  const skeleton = join(padded(text(SKELETON)), encode[tile.encoding](tile), fromV3(BOX));
  const blocks = tile.encoding === "meshopt" ? 2 : 1;
  const run = tile.instances && version < 3 ? u32(0) : u32(0, blocks * tile.mesh.positions.length);
  const ids = sized(list(join(text(SKELETON), list(join(u32(7), list(run))))));
  const header = u32(0, 8, 8, texture.compression, texture.data.length, texture.format);
  return join(
    u32(1),
    sized(padded(list(...patches))),
    version >= 3 ? sized(list(sized(skeleton))) : join(sized(list(skeleton)), ids),
    sized(list(join(padded(text(TEXTURE)), header, texture.data))),
    text(JSON.stringify(materials(version))),
    fromV3(u32(1)),
    ids,
    version >= 2 ? text("{}") : u32(),
  );
}

/** @param {Tile} tile */
export function tileFile(tile) {
  const { version, compression = 1 } = tile;
  const inflated = payload(tile);
  const stream = [inflated, deflateSync(inflated), gzipSync(inflated)][compression];
  const words = [compression, inflated.length].slice(Math.max(0, 3 - Math.floor(version)));
  return join(f32(version), u32(...words), sized(stream));
}
