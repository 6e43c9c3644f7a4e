// Opens the 3D Tiles beside the page, with a tileset for each layer or sublayer.

import { Cesium } from "./cesium.js";
import { describe, note, warn } from "./page.js";

/**
 * @import { Cartesian3, Cesium3DTileFeature, Cesium3DTileset } from "cesium"
 *
 * @typedef {object} Layer One layer or sublayer, as the other scripts use it.
 * @property {string} name
 * @property {string} group It is empty unless a Building groups its sublayers.
 * @property {string} type
 * @property {boolean} isPlaced Its coordinates are earth-centred, and not those of a local frame.
 * @property {Map<string, string>} fields It gives the property id for each field's name.
 * @property {Cesium3DTileset} tileset
 * @property {Cartesian3[]} outline These points surround its content.
 * @property {(feature: Cesium3DTileFeature) => Promise<[string, unknown][]>} attributes
 *
 * @typedef {{name: string, type: string, layers: Layer[]}} Source
 * @typedef {{name: string, group?: string, visible: boolean, uri: string}} Listing
 *
 * @typedef {object} Tile
 * @property {{box?: number[], sphere: number[]}} boundingVolume
 * @property {object} [content]
 * @property {Tile[]} [children]
 *
 * @typedef {object} Extras
 * @property {string} name
 * @property {string} type It is null for several layers with no Building among them.
 * @property {string | null} [notPlaced]
 * @property {{id: string, name: string}[]} [fields]
 * @property {string[]} [notes]
 * @property {Listing[]} [layers]
 *
 * @typedef {{extras: Extras, root: Tile}} TilesetDocument
 */

const TILESET = new URL("3dtiles/tileset.json", location.href);

export const TILESET_OPTIONS = {
  // An environment map costs each tileset many frames, and a Building has dozens of tilesets.
  environmentMapOptions: { enabled: false },
  // A tile that is put off would wait for a frame that nothing asks for.
  foveatedTimeDelay: 0,
};

/** The server does not offer a file. */
export class NotServed extends Error {}

/** @returns {Promise<Source>} */
export async function openTilesets() {
  const top = await fetchTileset(TILESET);
  const { name, type, layers: listings } = top.extras;
  if (!listings) return { name, type, layers: [await openLayer(TILESET, top)] };
  const opening = listings.map(async (listing) => {
    try {
      const url = new URL(listing.uri, TILESET);
      return [await openLayer(url, await fetchTileset(url), listing)];
    } catch (fault) {
      warn(`${listing.name || "A layer"} is not drawn. ${describe(fault)}`);
      return [];
    }
  });
  const layers = (await Promise.all(opening)).flat();
  return { name, type: type ?? `${listings.length} layers`, layers };
}

/**
 * @param {URL} url
 * @returns {Promise<TilesetDocument>}
 */
async function fetchTileset(url) {
  const reply = await fetch(url).catch(() => undefined);
  if (reply?.status === 404) throw new NotServed(`${url} is not served.`);
  const tileset = reply?.ok && (await reply.json().catch(() => undefined));
  if (!tileset?.extras) throw new Error(`${url} could not be read. The mount's log says why.`);
  return tileset;
}

/**
 * @param {URL} url
 * @param {TilesetDocument} document
 * @param {Listing} [listing]
 * @returns {Promise<Layer>}
 */
async function openLayer(url, { extras, root }, listing) {
  const tileset = await Cesium.Cesium3DTileset.fromUrl(url.href, TILESET_OPTIONS);
  tileset.show = listing?.visible ?? true;
  if (extras.notPlaced) warn(`Drawn in a local frame, not on the earth: ${extras.notPlaced}.`);
  extras.notes?.forEach(note);
  const fields = new Map(extras.fields?.map(({ id, name }) => [name, id]));
  return {
    name: listing?.name || extras.name,
    group: listing?.group ?? "",
    type: extras.type,
    isPlaced: !extras.notPlaced,
    fields,
    tileset,
    outline: outlineOf(root),
    attributes: async (feature) => attributesOf(feature, fields),
  };
}

/**
 * @param {Cesium3DTileFeature} feature
 * @param {string | undefined} id A tile lacks the property of a field that is null all through it.
 * @returns {unknown}
 */
export const valueOf = (feature, id) =>
  id && feature.hasProperty(id) ? feature.getProperty(id) : undefined;

/**
 * Lists the declared fields, and then any that only the feature's tile has.
 * @param {Cesium3DTileFeature} feature
 * @param {Map<string, string>} fields
 * @returns {[string, unknown][]}
 */
function attributesOf(feature, fields) {
  const declared = new Set(fields.values());
  const others = feature.getPropertyIds().filter((id) => !declared.has(id));
  const all = [...fields, ...others.map((id) => [id, id])];
  return all.map(([name, id]) => [name, valueOf(feature, id)]);
}

/**
 * Uses the first tiles that have content, since an empty root often states far more room.
 * @param {Tile} tile
 * @returns {Cartesian3[]}
 */
function outlineOf({ boundingVolume: { box, sphere }, content, children }) {
  if (children && !content) return children.flatMap(outlineOf);
  const { Cartesian3, OrientedBoundingBox } = Cesium;
  if (box) return OrientedBoundingBox.unpack(box).computeCorners();
  return sphereOutline({ center: Cartesian3.unpack(sphere), radius: sphere[3] });
}

/** @param {{center: Cartesian3, radius: number}} sphere */
export function sphereOutline({ center: { x, y, z }, radius }) {
  return [-radius, radius].flatMap((by) => [
    new Cesium.Cartesian3(x + by, y, z),
    new Cesium.Cartesian3(x, y + by, z),
    new Cesium.Cartesian3(x, y, z + by),
  ]);
}
