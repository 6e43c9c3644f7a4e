// Draws the scene service beside this page. All that comes from a layer is set as text, never HTML.

/**
 * @typedef {typeof import("cesium")} CesiumJS
 * @typedef {import("cesium").Scene} Scene
 * @typedef {import("cesium").I3SNode} I3SNode
 * @typedef {object} Layer
 * @property {number} [id]
 * @property {string} [layerType]
 * @property {{version?: string}} [store]
 * @property {{wkid?: number}} [spatialReference]
 * @property {Layer[]} [sublayers]
 * @property {string} [modelName]
 * @property {boolean} [isEmpty]
 * @property {boolean} [visibility]
 * @property {Material[]} [materialDefinitions]
 * @property {object[]} [textureSetDefinitions]
 * @typedef {object} Material
 * @property {number[]} [emissiveFactor]
 * @property {{baseColorFactor?: number[]}} [pbrMetallicRoughness]
 * @typedef {{url: string, inBuilding: boolean}} Part
 */

const SERVICE = new URL("../SceneServer", location.href).href;
const DRAWN_TYPES = ["3DObject", "IntegratedMesh", "Building"];

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} text Empty for no message. */
function say(text) {
  element("message").textContent = text;
  element("message").hidden = !text;
}

/** @param {unknown} fault */
const describe = (fault) => (fault instanceof Error ? fault.message : String(fault));

/** @returns {Promise<{serviceName: string, layers: Layer[]}>} */
async function fetchService() {
  if (location.protocol === "file:") {
    throw new Error("This page needs a web server. Run: slpkfs serve PACKAGE");
  }
  const reply = await fetch(`${SERVICE}?f=json`);
  const service = reply.ok && (await reply.json().catch(() => undefined));
  if (!Array.isArray(service?.layers)) {
    throw new Error(
      `${SERVICE} gave no service document (HTTP ${reply.status}). ` +
        "Serve the mount with the configuration that slpkfs nginx prints.",
    );
  }
  return service;
}

/**
 * Why CesiumJS cannot draw a layer, if it cannot.
 * @param {Layer} layer
 */
function obstacle({ layerType, spatialReference }) {
  const elsewhere = "It is served all the same, to any client that can.";
  if (!DRAWN_TYPES.includes(layerType ?? "")) {
    const drawn = new Intl.ListFormat("en").format(DRAWN_TYPES);
    return `CesiumJS cannot draw this ${layerType} layer: it draws only ${drawn} layers. ${elsewhere}`;
  }
  if (spatialReference?.wkid !== 4326) {
    const system = spatialReference?.wkid
      ? `wkid ${spatialReference.wkid}`
      : "a system with no wkid";
    return `CesiumJS cannot draw this layer: it is in ${system}, not WGS 84 (wkid 4326). ${elsewhere}`;
  }
  return undefined;
}

/**
 * What to load of a layer. A Building is taken apart, as CesiumJS gives up on one that has an
 * empty sublayer, and its full model is shown rather than its overview.
 * @param {Layer} layer
 * @returns {Part[]}
 */
function parts({ id, layerType, sublayers = [] }) {
  const url = `${SERVICE}/layers/${id ?? 0}`;
  if (layerType !== "Building") return [{ url, inBuilding: false }];
  /** @type {(group: Layer[]) => Layer[]} */
  const leaves = (group) =>
    group
      .filter((it) => !it.isEmpty && it.visibility !== false)
      .flatMap((it) => (it.layerType === "3DObject" ? it : leaves(it.sublayers ?? [])));
  const full = leaves(sublayers.find((it) => it.modelName === "FullModel")?.sublayers ?? []);
  const shown = full.length ? full : leaves(sublayers);
  return shown.map((it) => ({ url: `${url}/sublayers/${it.id}`, inBuilding: true }));
}

/**
 * @param {CesiumJS} Cesium
 * @param {Part} part
 */
async function load(Cesium, { url, inBuilding }) {
  const provider = await Cesium.I3SDataProvider.fromUrl(url, {
    showFeatures: true,
    ...(inBuilding && {
      applySymbology: true,
      adjustMaterialAlphaMode: true,
      calculateNormals: true,
    }),
    // An environment map costs each tileset many frames, and a Building has dozens of tilesets.
    cesium3dTilesetOptions: { environmentMapOptions: { enabled: false } },
  }).catch((fault) => {
    throw new Error(`CesiumJS could not read ${url}: ${describe(fault)}`);
  });
  const layer = /** @type {Layer} */ (provider.data);
  layer.materialDefinitions?.forEach(mendColors);
  // Photographs hold their own light, and such meshes often have no usable normals.
  const { tileset } = provider.layers[0] ?? {};
  if (tileset && layer.layerType === "IntegratedMesh" && layer.textureSetDefinitions?.length) {
    tileset.customShader = new Cesium.CustomShader({ lightingModel: Cesium.LightingModel.UNLIT });
  }
  return provider;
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

/** @returns {Promise<CesiumJS>} */
function loadCesium() {
  const { cesium = "", integrity = "" } = document.body.dataset;
  const folder = new URL(cesium, location.href);
  Object.assign(window, { CESIUM_BASE_URL: folder.href });
  const script = document.createElement("script");
  script.src = `${folder}Cesium.js`;
  if (folder.origin !== location.origin) {
    Object.assign(script, { integrity, crossOrigin: "anonymous" });
  }
  return new Promise((resolve, reject) => {
    const remedy = "To serve a copy of your own, give its folder to slpkfs with --cesium.";
    script.onload = () => resolve(Reflect.get(window, "Cesium"));
    script.onerror = () => reject(new Error(`CesiumJS did not load from ${folder}. ${remedy}`));
    document.head.append(script);
  });
}

/**
 * A plain ground, which needs no map service, lit from over the viewer's shoulder at any hour.
 * @param {CesiumJS} Cesium
 */
function createScene(Cesium) {
  if (!("WebGL2RenderingContext" in window && new OffscreenCanvas(1, 1).getContext("webgl2"))) {
    throw new Error("CesiumJS cannot draw in this browser: WebGL 2 is missing or turned off.");
  }
  const { scene } = new Cesium.CesiumWidget("scene", {
    baseLayer: false,
    skyBox: false,
    skyAtmosphere: false,
    scene3DOnly: true,
    creditContainer: document.createElement("div"),
    showRenderLoopErrors: false,
    requestRenderMode: true,
    // I3S nodes join the tile tree without asking for a frame.
    shouldAnimate: true,
    maximumRenderTimeChange: 0.5,
  });
  scene.renderError.addEventListener((_, fault) => say(`CesiumJS stopped: ${describe(fault)}`));
  scene.backgroundColor = Cesium.Color.fromCssColorString("#bcd4e6");
  scene.globe.baseColor = Cesium.Color.fromCssColorString("#5d6b73");
  scene.globe.showGroundAtmosphere = false;
  scene.fog.enabled = false;
  const light = new Cesium.DirectionalLight({ direction: Cesium.Cartesian3.UNIT_X, intensity: 3 });
  const fromCamera = new Cesium.Cartesian3(0.45, -0.4, -0.8);
  scene.light = light;
  scene.preRender.addEventListener(() => {
    Cesium.Matrix4.multiplyByPointAsVector(
      scene.camera.inverseViewMatrix,
      fromCamera,
      light.direction,
    );
  });
  return scene;
}

/**
 * @param {CesiumJS} Cesium
 * @param {Scene} scene
 * @param {import("cesium").BoundingSphere} bounds
 */
function flyTo(Cesium, { camera, canvas }, bounds) {
  // The field of view is fixed along the longer side, and the layer must fit the shorter.
  const reach =
    bounds.radius * Math.max(canvas.width / canvas.height, canvas.height / canvas.width);
  /** @type {(heading: number, pitch: number, reaches: number) => object} */
  const view = (heading, pitch, reaches) => ({
    offset: new Cesium.HeadingPitchRange(heading, pitch, reaches * reach),
  });
  const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  camera.flyToBoundingSphere(bounds, { ...view(0, -1.2, 4), duration: 0 });
  camera.flyToBoundingSphere(bounds, { ...view(0.4, -0.55, 1.5), duration: still ? 0 : 2 });
}

/** @param {Record<string, unknown>} attributes */
function showAttributes(attributes) {
  const table = document.createElement("table");
  for (const [name, value] of Object.entries(attributes)) {
    const row = table.insertRow();
    row.appendChild(document.createElement("th")).textContent = name;
    row.insertCell().textContent = String(value ?? "");
  }
  element("feature").replaceChildren(table.rows.length ? table : "No attributes");
  element("feature").hidden = false;
}

/**
 * @param {CesiumJS} Cesium
 * @param {Scene} scene
 */
function pickOnClick(Cesium, scene) {
  /** @type {{color: import("cesium").Color, featureId?: number} | undefined} */
  let selected;
  /** @param {import("cesium").Color} color */
  const tint = (color) => {
    try {
      if (selected?.featureId !== undefined) selected.color = color;
    } catch {
      // Its tile has been unloaded since.
    }
    scene.requestRender();
  };
  /** @param {{position: import("cesium").Cartesian2}} click */
  async function onClick({ position }) {
    tint(Cesium.Color.WHITE);
    element("feature").hidden = true;
    const picked = (selected = scene.pick(position));
    /** @type {I3SNode | undefined} */
    const node = picked?.content?.tile?.i3sNode;
    if (!node) return;
    tint(Cesium.Color.GOLD);
    await node.loadFields();
    if (selected === picked) showAttributes({ ...node.getFieldsForFeature(picked.featureId) });
  }
  const clicks = new Cesium.ScreenSpaceEventHandler(scene.canvas);
  clicks.setInputAction(onClick, Cesium.ScreenSpaceEventType.LEFT_CLICK);
}

async function main() {
  const { serviceName, layers } = await fetchService();
  document.title = element("name").textContent = serviceName;
  const kinds = layers.map(({ layerType, store }) => `${layerType} ${store?.version ?? ""}`);
  element("about").textContent = `${kinds.join(", ")} ·`;
  const drawable = layers.filter((layer) => !obstacle(layer));
  if (!drawable.length) throw new Error(layers.map(obstacle).join(" "));

  const Cesium = await loadCesium();
  const scene = createScene(Cesium);
  const loaded = await Promise.all(drawable.flatMap(parts).map((part) => load(Cesium, part)));
  for (const provider of loaded) scene.primitives.add(provider);
  const tilesets = loaded.flatMap(({ layers }) => layers.flatMap(({ tileset }) => tileset ?? []));
  if (!tilesets.length)
    throw new Error("CesiumJS cannot draw this layer: it has no 3DObject sublayer.");
  for (const { tileFailed } of tilesets) {
    tileFailed.addEventListener(({ message }) => say(`CesiumJS could not draw a node: ${message}`));
  }
  say("");
  flyTo(
    Cesium,
    scene,
    Cesium.BoundingSphere.fromBoundingSpheres(tilesets.map((it) => it.boundingSphere)),
  );
  pickOnClick(Cesium, scene);
}

main().catch((fault) => say(describe(fault)));
