// Stands the layers on the ground, and points the camera at them.

import { Cesium } from "./cesium.js";
import { element } from "./page.js";
import { addGlobe } from "./scene.js";

/**
 * @import { BoundingSphere, Cartesian3, Scene } from "cesium"
 * @import { Layer } from "./tilesets.js"
 */

/** A source whose radius is more than this many metres is drawn on a globe. */
const GLOBE_RADIUS = 200_000;
/** From this height in metres, the whole earth fits a wide window. */
const ORBIT = 19_000_000;
/** The camera first looks in this direction, in radians. */
const [HEADING, PITCH] = [0.4, -0.6];

/**
 * @param {Scene} scene
 * @param {Layer[]} layers
 */
export function place(scene, layers) {
  const { BoundingSphere, Cartesian3, Transforms } = Cesium;
  const placed = layers.filter((it) => it.isPlaced);
  const origin = placed[0]?.outline[0] ?? Cartesian3.fromDegrees(0, 0);
  for (const { tileset, isPlaced } of layers) {
    if (isPlaced) continue;
    tileset.modelMatrix = Transforms.eastNorthUpToFixedFrame(origin);
    // A local frame has no place beside layers that are on the earth.
    tileset.show &&= !placed.length;
  }
  const isWide = BoundingSphere.fromPoints(pointsOf(layers)).radius > GLOBE_RADIUS;
  if (isWide && placed.length) addGlobe(scene);
  if (!isWide) lowerToEllipsoid(layers);

  /** @param {number} seconds */
  const goHome = (seconds) => {
    const points = pointsOf(layers);
    const bounds = BoundingSphere.fromPoints(points);
    const duration = matchMedia("(prefers-reduced-motion: reduce)").matches ? 0 : seconds;
    if (isWide) scene.camera.flyTo({ destination: above(bounds), duration });
    else scene.camera.flyToBoundingSphere(bounds, { offset: fit(scene, bounds, points), duration });
  };
  goHome(0);
  element("home").onclick = () => goHome(1);
  element("home").hidden = false;
}

/**
 * Gives the outlines of the layers that are shown, or of all if none is, where they are drawn.
 * @param {Layer[]} layers
 */
function pointsOf(layers) {
  const { Cartesian3, Matrix4 } = Cesium;
  const shown = layers.filter((it) => it.tileset.show);
  return (shown.length ? shown : layers).flatMap(({ outline, tileset }) =>
    outline.map((at) => Matrix4.multiplyByPoint(tileset.modelMatrix, at, new Cartesian3())),
  );
}

/**
 * The camera pans and turns about the ellipsoid, which may lie far above or below a layer.
 * @param {Layer[]} layers
 */
function lowerToEllipsoid(layers) {
  const { BoundingSphere, Cartesian3, Cartographic, Ellipsoid, Matrix4 } = Cesium;
  const points = pointsOf(layers);
  const heights = points.map((at) => Cartographic.fromCartesian(at)?.height ?? 0);
  const lowest = heights.reduce((one, other) => Math.min(one, other));
  const up = Ellipsoid.WGS84.geodeticSurfaceNormal(BoundingSphere.fromPoints(points).center);
  if (!up) return;
  const shift = Matrix4.fromTranslation(Cartesian3.multiplyByScalar(up, -lowest, up));
  for (const { tileset } of layers) {
    tileset.modelMatrix = Matrix4.multiply(shift, tileset.modelMatrix, new Matrix4());
  }
}

/** @param {BoundingSphere} bounds */
function above({ center, radius }) {
  const { longitude = 0, latitude = 0 } = Cesium.Cartographic.fromCartesian(center) ?? {};
  return Cesium.Cartesian3.fromRadians(longitude, latitude, Math.min(3 * radius, ORBIT));
}

/**
 * Finds the nearest view that shows all the points.
 * @param {Scene} scene
 * @param {BoundingSphere} bounds
 * @param {Cartesian3[]} points
 */
function fit(scene, { center }, points) {
  const { Camera, Cartesian3, HeadingPitchRange, Matrix4 } = Cesium;
  const [{ canvas }, pose] = [scene, new Camera(scene)];
  pose.lookAt(center, new HeadingPitchRange(HEADING, PITCH, 1));
  // The field of view spans 60 degrees along the longer side.
  const slope = Math.tan(Math.PI / 6) / Math.max(canvas.clientWidth, canvas.clientHeight);
  const range = points.reduce((most, point) => {
    const { x, y, z } = Matrix4.multiplyByPoint(pose.viewMatrix, point, new Cartesian3());
    const reach = Math.max(Math.abs(x) / canvas.clientWidth, Math.abs(y) / canvas.clientHeight);
    return Math.max(most, 1 + z + reach / slope);
  }, 1);
  return new HeadingPitchRange(HEADING, PITCH, range);
}
