// Sets up the canvas, the light and the look of each type of layer. None of it needs a map service.

import { Cesium } from "./cesium.js";
import { describe, element, say, warn } from "./page.js";

/**
 * @import { Scene } from "cesium"
 * @import { Layer } from "./tilesets.js"
 */

/** @param {number} pixels */
const pointsOfSize = (pixels) => `
  void vertexMain(VertexInput vsInput, inout czm_modelVertexOutput vsOutput) {
    vsOutput.pointSize = ${pixels}.0 * czm_pixelRatio;
  }`;

const DISC_WITH_RIM = `
  void fragmentMain(FragmentInput fsInput, inout czm_modelMaterial material) {
    float radius = 2.0 * length(gl_PointCoord - 0.5);
    if (radius > 1.0) discard;
    material.diffuse *= 1.0 - 0.9 * smoothstep(0.65, 0.95, radius);
  }`;

/** CesiumJS's tone mapping takes off a reflection of 4%, which no environment adds here. */
const REFLECTION = `
  void fragmentMain(FragmentInput fsInput, inout czm_modelMaterial material) {
    material.emissive += 0.04;
  }`;

/**
 * These are the shaders of the types that may have points. CesiumJS would draw them a pixel wide.
 * @type {Record<string, object>}
 */
const SHADERS = {
  Point: { vertexShaderText: pointsOfSize(11), fragmentShaderText: DISC_WITH_RIM },
  PointCloud: { vertexShaderText: pointsOfSize(5) },
  S3M: { vertexShaderText: pointsOfSize(4) },
};

/** The scene is lit from over the viewer's shoulder at any hour, and drawn only when it changes. */
export function createScene() {
  if (!("WebGL2RenderingContext" in window && new OffscreenCanvas(1, 1).getContext("webgl2"))) {
    throw new Error("CesiumJS cannot draw in this browser: WebGL 2 is missing or turned off.");
  }
  const { scene } = new Cesium.CesiumWidget("scene", {
    globe: false,
    skyBox: false,
    skyAtmosphere: false,
    scene3DOnly: true,
    orderIndependentTranslucency: false,
    contextOptions: { webgl: { alpha: true, antialias: false } },
    useBrowserRecommendedResolution: false,
    creditContainer: document.createElement("div"),
    showRenderLoopErrors: false,
    requestRenderMode: true,
    maximumRenderTimeChange: Infinity,
  });
  scene.renderError.addEventListener((_, fault) => say(`CesiumJS stopped: ${describe(fault)}`));
  scene.backgroundColor = Cesium.Color.TRANSPARENT;
  scene.fog.enabled = false;
  const light = new Cesium.DirectionalLight({ direction: Cesium.Cartesian3.UNIT_X, intensity: 2 });
  const fromCamera = new Cesium.Cartesian3(0.55, -0.55, -0.63);
  scene.light = light;
  scene.preRender.addEventListener(() => {
    const toWorld = scene.camera.inverseViewMatrix;
    Cesium.Matrix4.multiplyByPointAsVector(toWorld, fromCamera, light.direction);
  });
  return scene;
}

/**
 * Shows the coarse map that comes with CesiumJS.
 * @param {Scene} scene
 */
export function addGlobe(scene) {
  scene.globe = new Cesium.Globe();
  scene.globe.showGroundAtmosphere = false;
  const map = new Cesium.UrlTemplateImageryProvider({
    url: `${Cesium.buildModuleUrl("Assets/Textures/NaturalEarthII")}/{z}/{x}/{reverseY}.jpg`,
    tilingScheme: new Cesium.GeographicTilingScheme(),
    maximumLevel: 2,
  });
  scene.imageryLayers.add(new Cesium.ImageryLayer(map, { saturation: 0.7 }));
}

/**
 * @param {Scene} scene
 * @param {Layer} layer
 */
export function addLayer(scene, { tileset, type }) {
  // An even light from all sides keeps the walls that face away from going black.
  tileset.imageBasedLighting.sphericalHarmonicCoefficients = Array.from({ length: 9 }, (_, term) =>
    term ? new Cesium.Cartesian3() : new Cesium.Cartesian3(0.3, 0.32, 0.36),
  );
  tileset.customShader = new Cesium.CustomShader({ fragmentShaderText: REFLECTION, ...SHADERS[type] });
  // Attenuation turns on eye-dome lighting, which shades points by their depth.
  tileset.pointCloudShading.attenuation = type === "PointCloud";
  tileset.pointCloudShading.eyeDomeLightingStrength = 0.3;
  tileset.tileFailed.addEventListener(({ url }) => {
    warn(`${url.split("/3dtiles/").pop()} could not be drawn. The mount's log may say why.`);
  });
  scene.primitives.add(tileset);
}

/**
 * Marks the canvas as busy until the picture is whole.
 * @param {Scene} scene
 * @param {Layer[]} layers
 * @param {() => boolean} isChanging It tells of other work that will change the picture.
 */
export function showProgress(scene, layers, isChanging) {
  const lastPosition = new Cesium.Cartesian3();
  let unsettledFrames = 0;
  scene.postRender.addEventListener(() => {
    // In the frame of a move and in the next, CesiumJS holds requests back and calls the tiles loaded.
    const position = scene.camera.positionWC;
    if (!position.equalsEpsilon(lastPosition, 0, 1e-6)) unsettledFrames = 2;
    position.clone(lastPosition);
    const isSettling = unsettledFrames-- > 0;
    if (isSettling) scene.requestRender();
    const isLoading = isSettling || layers.some(({ tileset }) => tileset.show && !tileset.tilesLoaded);
    const isBusy = isLoading || scene.globe?.tilesLoaded === false || isChanging();
    element("scene").ariaBusy = String(isBusy);
  });
  // Not every step of loading asks for a frame.
  setInterval(() => element("scene").ariaBusy === "true" && scene.requestRender(), 1000);
}
