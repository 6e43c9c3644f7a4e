// Shows the attributes and the position of what is clicked.

import { Cesium } from "./cesium.js";
import { describe, element, make, warn } from "./page.js";
import { textOf } from "./scales.js";

/**
 * @import { Cartesian2, Cartesian3, Scene } from "cesium"
 * @import { Coloring } from "./coloring.js"
 * @import { Layer } from "./tilesets.js"
 */

/**
 * @param {Scene} scene
 * @param {Layer[]} layers
 * @param {Coloring} coloring
 */
export function pickOnClick(scene, layers, coloring) {
  const panel = element("feature");
  let turn = 0;
  function clear() {
    coloring.highlight();
    panel.hidden = true;
    return ++turn;
  }
  /** @param {Cartesian2} pixel */
  async function pick(pixel) {
    const [own, feature] = [clear(), scene.pick(pixel)];
    const layer = layers.find(({ tileset }) => tileset === feature?.primitive);
    if (!layer) return;
    const position = layer.isPlaced && scene.pickPosition(pixel);
    const isFeature = feature instanceof Cesium.Cesium3DTileFeature;
    if (isFeature) coloring.highlight({ layer, feature });
    const attributes = isFeature ? await layer.attributes(feature) : [];
    if (own !== turn) return;
    panel.replaceChildren(attributes.length ? tableOf(attributes) : "No attributes");
    if (layers.length > 1) panel.prepend(make("h2", layer.name));
    if (position) panel.append(positionLine(layer, position));
    panel.hidden = false;
  }
  new Cesium.ScreenSpaceEventHandler(scene.canvas).setInputAction(
    (/** @type {{position: Cartesian2}} */ { position }) =>
      pick(position).catch((fault) => warn(`The attributes could not be read: ${describe(fault)}`)),
    Cesium.ScreenSpaceEventType.LEFT_CLICK,
  );
  addEventListener("keydown", ({ key }) => key === "Escape" && clear());
}

/** @param {[string, unknown][]} attributes */
function tableOf(attributes) {
  const rows = attributes.map(([name, it]) => make("tr", make("th", name), make("td", textOf(it))));
  return make("table", ...rows);
}

/**
 * @param {Layer} layer
 * @param {Cartesian3} drawn It is where the point is drawn, after the layer was moved to the ground.
 */
function positionLine({ tileset }, drawn) {
  const { Cartographic, Matrix4 } = Cesium;
  const back = Matrix4.inverseTransformation(tileset.modelMatrix, new Matrix4());
  const at = Cartographic.fromCartesian(Matrix4.multiplyByPoint(back, drawn, drawn.clone()));
  const [north, east] = [at.latitude, at.longitude].map((it) => Cesium.Math.toDegrees(it).toFixed(6));
  const line = make("p", `${north}°, ${east}°, ${at.height.toFixed(1)} m`);
  const title = "Latitude, longitude and height over the WGS 84 ellipsoid";
  return Object.assign(line, { id: "position", title });
}
