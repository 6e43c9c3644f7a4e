// Writes the S3M data sets that the tests use into the folder given.
//
// Every tile holds one box of 2 by 4 by 6 whose faces repeat the squares of an atlas: red across
// x, green across y, blue on top and no texture below. Its geode turns it a quarter about z and
// moves it to (10, 20, 30).
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { deflateSync } from "node:zlib";
import { text, tileFile, u16, u32 } from "./writer.mjs";

/** @typedef {import("./writer.mjs").Tile} Tile */

/** @param {string} path @param {Buffer | object} content */
function write(path, content) {
  const file = join(process.argv[2], path);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, Buffer.isBuffer(content) ? content : JSON.stringify(content));
}

function box() {
  /** @type {import("./writer.mjs").Mesh} */
  const mesh = { positions: [], normals: [], uvs: [], cells: [], indices: [] };
  for (const axis of [0, 1, 2]) {
    for (const side of [-1, 1]) {
      mesh.indices.push(...[0, 1, 2, 0, 2, 3].map((corner) => mesh.positions.length + corner));
      for (const [u, v] of [[-1, -1], [1, -1], [1, 1], [-1, 1]]) {
        const corner = [side, u * side, v];
        mesh.positions.push([0, 1, 2].map((at) => corner[(at + 3 - axis) % 3] * (at + 1)));
        mesh.normals.push([0, 1, 2].map((at) => (at === axis ? side : 0)));
        mesh.uvs.push([u * 2, v * 2]);
        mesh.cells.push([0x10000, 0x10100, side > 0 ? 0x10001 : -99999][axis]);
      }
    }
  }
  return mesh;
}

/** @param {Buffer} alpha */
const blocks = (alpha) =>
  Buffer.concat([0xf800, 0x07e0, 0x001f, 0].flatMap((color) => [alpha, u16(color, 0, 0, 0)]));
/** @param {number[]} alpha */
const pixels = (...alpha) =>
  Buffer.from(
    Array.from({ length: 64 }, (_, at) => (at >> 5) * 2 + ((at >> 2) & 1)).flatMap((square) => [
      ...[0, 1, 2].map((channel) => (channel === square ? 255 : 0)),
      ...alpha,
    ]),
  );
const [DXT1, DXT3, DXT5] = [u16(), Buffer.alloc(8, 255), u16(0xffff, 0, 0, 0)].map(blocks);

// ETC adds 2 to each channel of these colours.
const ETC = [[0xff, 0, 0], [0, 0xff, 0], [0, 0, 0xff], [0, 0, 0]].map((color) => Buffer.from([...color, 0, 0, 0, 0, 0]));

/** @param {number} version @param {Partial<Tile>} [changes] */
const tile = (version, changes) =>
  tileFile({
    version,
    mesh: box(),
    encoding: "plain",
    texture: version > 3 ? { compression: 33779, format: 32856, data: DXT5 } : { compression: 14, format: 21, data: DXT5 },
    matrix: [0, 1, 0, 0, -1, 0, 0, 0, 0, 0, 1, 0, 10, 20, 30, 1],
    ...changes,
  });

/**
 * A data set whose tiles are all roots.
 * @param {string} name @param {Record<string, Buffer>} tiles
 */
function flat(name, tiles) {
  for (const [file, bytes] of Object.entries(tiles)) write(`${name}/${file}`, bytes);
  write(`${name}/${name}.scp`, { version: "3.01", rootTiles: Object.keys(tiles).map((url) => ({ url })) });
}

flat("encodings", {
  "plain-1.s3mb": tile(1),
  "plain-2.s3mb": tile(2),
  "plain-3.s3mb": tile(3, { compression: 0 }),
  "plain-3.01.s3mb": tile(3.01, { compression: 2 }),
  "quantized-2.s3mb": tile(2, { encoding: "quantized" }),
  "draco-1.s3mb": tile(1, { encoding: "draco" }),
  "draco-2.s3mb": tile(2, { encoding: "draco" }),
  "draco-3.s3mb": tile(3, { encoding: "draco" }),
  "draco-3.01.s3mb": tile(3.01, { encoding: "draco" }),
  "meshopt-3.s3mb": tile(3, { encoding: "meshopt" }),
  "meshopt-3.01.s3mb": tile(3.01, { encoding: "meshopt" }),
  "plain-2-dxt1.s3mb": tile(2, { texture: { compression: 14, format: 17, data: DXT1 } }),
  "plain-2-rgba.s3mb": tile(2, { texture: { compression: 0, format: 13, data: pixels(255) } }),
  "plain-3.01-dxt3.s3mb": tile(3.01, { texture: { compression: 33778, format: 32856, data: DXT3 } }),
  "plain-3.01-rgb.s3mb": tile(3.01, { texture: { compression: 0, format: 32849, data: pixels() } }),
});

// One moved up by 100, and one sheared, which no glTF node can be, with its red taken out.
const instances = [
  [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 100, 1, 1, 1, 1],
  [1, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 0, 0, 1, 1, 1],
];
flat("instances", {
  "2.s3mb": tile(2, { instances: instances.map((record) => [...record, 0]) }),
  "3.s3mb": tile(3, { instances }),
  "3.01.s3mb": tile(3.01, { instances }),
});

// So many that copies of the mesh would take megabytes. Each is a metre further along x.
const trees = Array.from({ length: 5000 }, (_, at) => [1, 0, 0, at, 0, 1, 0, 0, 0, 0, 1, 0, 1, 1, 1, 1]);
flat("forest", { "trees.s3mb": tile(3.01, { instances: trees }) });

// Its eight corners are shared by the faces, so no one normal could serve a corner.
const corners = [...new Set(box().positions.map(String))];
const bare = {
  positions: corners.map((corner) => corner.split(",").map(Number)),
  normals: [],
  uvs: corners.map(() => [0, 0]),
  cells: corners.map(() => 0),
  indices: box().indices.map((index) => corners.indexOf(String(box().positions[index]))),
};
flat("bare", { "2.s3mb": tile(2, { mesh: bare }), "3.01.s3mb": tile(3.01, { mesh: bare }) });

flat("etc", {
  "1.s3mb": tile(2, { texture: { compression: 22, format: 21, data: Buffer.concat(ETC) } }),
  "2.s3mb": tile(3.01, { texture: { compression: 37496, format: 32856, data: Buffer.concat(ETC.flatMap((color) => [u16(255, 0, 0, 0), color])) } }),
});

flat("lacking", {
  "crn.s3mb": tile(3, { texture: { compression: 27, format: 21, data: Buffer.from("Hx...") } }),
  "webp.s3mb": tile(3.01, { texture: { compression: 38000, format: 32856, data: Buffer.from("RIFF\0\0\0\0WEBP") } }),
  "geometry-2.s3mb": tile(2, { encoding: "unknown" }),
  "geometry-3.s3mb": tile(3, { encoding: "unknown" }),
  "pipes.s3mb": tile(2, { instances: [Array(29).fill(0)] }),
  "future.s3mb": tile(4),
  "old.s3m": Buffer.concat([Buffer.from("s3m\0"), deflateSync("<Group/>")]),
});

// Two trees of three levels. The first has an index tree in two files; the second has none, and
// keeps its children in a folder of their own.
write("园区/园区@一期.scp", {
  version: "3.01",
  dataType: "BIM",
  crs: "epsg:4490",
  lodType: "Replace",
  position: { point3D: { x: 116.36, y: 39.99, z: 0 }, unit: "Degree" },
  geoBounds: { left: 116.3, top: 40, right: 116.4, bottom: 39.9 },
  heightRange: { min: 27, max: 33 },
  extensions: { "s3m:TextureCompressionType": "DXT", "s3m:VertexCompressionType": "NONE" },
  rootTiles: [{ url: ".\\楼_+001\\楼_+001.s3mb" }, { url: "./Tile_-002/Tile_-002.s3mb" }],
});
write("园区/楼_+001/楼_+001.s3mb", tile(3.01, { children: ["东 翼.s3mb", "西翼#1.s3mb"] }));
write("园区/楼_+001/东 翼.s3mb", tile(3.01));
write("园区/楼_+001/西翼#1.s3mb", tile(3.01, { children: ["塔100%.s3mb"] }));
write("园区/楼_+001/塔100%.s3mb", tile(3.01));
/** @param {string} modelPath @param {object} [more] */
const branch = (modelPath, more) => ({ tileInfo: { modelPath, ...more } });
write("园区/楼_+001/楼_+001.json", {
  lodTreeExport: branch("楼_+001.s3mb", {
    children: [branch("东 翼.s3mb"), branch("西翼#1.s3mb", { indexFilePath: "西翼#1.json" })],
  }),
});
write("园区/楼_+001/西翼#1.json", { lodTreeExport: branch("西翼#1.s3mb", { children: [branch("塔100%.s3mb")] }) });
write("园区/Tile_-002/Tile_-002.s3mb", tile(3.01, { children: ["细节\\L1.s3mb"] }));
write("园区/Tile_-002/细节/L1.s3mb", tile(3.01, { children: ["L2.s3mb"] }));
write("园区/Tile_-002/细节/L2.s3mb", tile(3.01));

const fieldInfos = [
  { name: "SmID", alias: "SmID", type: "int32" },
  { name: "NAME", alias: "名称", type: "text" },
  { name: "高度", type: "double" },
  { name: "OPEN", type: "bool" },
];
write("园区/attribute.json", {
  layerInfos: [
    { layerName: "建筑", idRange: { minID: 1, maxID: 10 }, fieldInfos },
    { layerName: "树", idRange: { minID: 11, maxID: 20 }, fieldInfos: [fieldInfos[0], { name: "AGE", type: "int16" }] },
  ],
});

// As SuperMap writes it: two sizes, a length before the JSON, and every value as text in `field`.
/** @param {number} id @param {string[]} values */
const record = (id, ...values) => ({ id, values: values.map((field, at) => ({ name: fieldInfos[at].name, field })) });
const records = [record(7, "7", '鸟巢, "北"', "68.5", "1"), record(8, "8", "=1+1", "")];
const supermaps = text(JSON.stringify({ layerInfos: [{ idRange: { minID: 7, maxID: 8 }, fieldInfos, records }] }));
const stream = deflateSync(supermaps);
write("园区/楼_+001/楼_+001.s3md", Buffer.concat([u32(supermaps.length, stream.length), stream]));

// As the standard has it: one size, and typed values in `value`. The fields are attribute.json's.
const standards = deflateSync(
  JSON.stringify({
    layerInfos: [
      { records: [{ id: 9, values: [{ name: "smid", value: 9 }, { name: " 名称", value: "0012" }] }] },
      { records: [{ id: 11, values: [{ name: "SmID", value: 11 }, { name: "AGE", value: "300" }] }] },
    ],
  }),
);
write("园区/Tile_-002/Tile_-002.s3md", Buffer.concat([u32(standards.length), standards]));
