// Opens the I3S service, for a server whose configuration slpkfs 0.1 printed and so has no 3D Tiles.

import { Cesium } from "./cesium.js";
import { TILESET_OPTIONS, sphereOutline } from "./tilesets.js";

/**
 * @import { Layer, Source } from "./tilesets.js"
 *
 * @typedef {object} LayerDocument
 * @property {number} [id]
 * @property {string} name
 * @property {string} layerType
 * @property {{wkid?: number}} [spatialReference]
 * @property {LayerDocument[]} [sublayers]
 * @property {string} [modelName]
 * @property {boolean} [isEmpty]
 * @property {boolean} [visibility]
 * @property {Material[]} [materialDefinitions]
 * @property {object[]} [textureSetDefinitions]
 *
 * @typedef {{emissiveFactor?: number[], pbrMetallicRoughness?: {baseColorFactor?: number[]}}} Material
 */

const SERVICE = new URL("../SceneServer", location.href).href;

/**
 * Gives only the layers that CesiumJS reads as I3S, which are meshes in WGS 84.
 * @returns {Promise<Source>}
 */
export async function openService() {
  const reply = await fetch(`${SERVICE}?f=json`);
  /** @type {{serviceName?: string, layers?: LayerDocument[]}} */
  const { serviceName = "", layers = [] } = await reply.json().catch(() => ({}));
  const opening = layers
    .filter((it) => it.spatialReference?.wkid === 4326)
    .flatMap((layer) => {
      const url = `${SERVICE}/layers/${layer.id ?? 0}`;
      if (["3DObject", "IntegratedMesh"].includes(layer.layerType)) return openMeshes(url, false);
      // CesiumJS gives up on a whole Building that has an empty sublayer.
      const full = meshesIn(layer.sublayers?.filter((it) => it.modelName === "FullModel"), true);
      const shown = full.length ? full : meshesIn(layer.sublayers, false);
      return shown.map((it) => openMeshes(`${url}/sublayers/${it.id}`, true));
    });
  const type = layers.map((it) => it.layerType).join(", ");
  return { name: serviceName, type, layers: (await Promise.all(opening)).flat() };
}

/**
 * @param {LayerDocument[] | undefined} group
 * @param {boolean} evenIfHidden
 * @returns {LayerDocument[]}
 */
function meshesIn(group, evenIfHidden) {
  return (group ?? [])
    .filter((it) => !it.isEmpty && (evenIfHidden || it.visibility !== false))
    .flatMap((it) => (it.layerType === "3DObject" ? it : meshesIn(it.sublayers, false)));
}

/**
 * @param {string} url
 * @param {boolean} inBuilding
 * @returns {Promise<Layer[]>}
 */
async function openMeshes(url, inBuilding) {
  const provider = await Cesium.I3SDataProvider.fromUrl(url, {
    showFeatures: true,
    applySymbology: inBuilding,
    adjustMaterialAlphaMode: inBuilding,
    calculateNormals: inBuilding,
    cesium3dTilesetOptions: TILESET_OPTIONS,
  });
  const [stated, { tileset }] = [/** @type {LayerDocument} */ (provider.data), provider.layers[0]];
  if (!tileset) return [];
  stated.materialDefinitions?.forEach(mendColors);
  // Photographs hold their own light, and such meshes often have no usable normals.
  if (stated.layerType === "IntegratedMesh" && stated.textureSetDefinitions?.length) {
    tileset.customShader = new Cesium.CustomShader({ lightingModel: Cesium.LightingModel.UNLIT });
  }
  /** @type {Layer["attributes"]} */
  async function attributes(feature) {
    /** @type {import("cesium").I3SNode} */
    const node = Reflect.get(feature, "content").tile.i3sNode;
    await node.loadFields();
    return Object.entries(node.getFieldsForFeature(feature.featureId));
  }
  const [{ name, layerType: type }, outline] = [stated, sphereOutline(tileset.boundingSphere)];
  return [{ name, group: "", type, isPlaced: true, fields: new Map(), tileset, outline, attributes }];
}

/**
 * Some converters give colours up to 255 instead of 1, and a glow that hides the texture. Either
 * would be drawn plain white.
 * @param {Material} material
 */
function mendColors(material) {
  /** @param {number[]} color */
  const isInBytes = (color) => color.slice(0, 3).some((channel) => channel > 1);
  if (isInBytes(material.emissiveFactor ?? [])) delete material.emissiveFactor;
  const surface = material.pbrMetallicRoughness;
  if (surface?.baseColorFactor && isInBytes(surface.baseColorFactor)) {
    surface.baseColorFactor = surface.baseColorFactor.map((it) => (it > 1 ? it / 255 : it));
  }
}
