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
    const system = spatialReference?.wkid ? `wkid ${spatialReference.wkid}` : "a system with no wkid";
    return `CesiumJS cannot draw this layer: it is in ${system}, not WGS 84 (wkid 4326). ${elsewhere}`;
  }
  return undefined;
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
  scene.globe.baseColor = Cesium.Color.fromCssColorString("#dfe3e0");
  scene.globe.showGroundAtmosphere = false;
  scene.fog.enabled = false;
  const light = new Cesium.DirectionalLight({ direction: Cesium.Cartesian3.UNIT_X, intensity: 2.2 });
  const fromCamera = new Cesium.Cartesian3(0.45, -0.4, -0.8);
  scene.light = light;
  scene.preRender.addEventListener(() => {
    Cesium.Matrix4.multiplyByPointAsVector(scene.camera.inverseViewMatrix, fromCamera, light.direction);
  });
  return scene;
}

/**
 * @param {CesiumJS} Cesium
 * @param {Scene} scene
 * @param {import("cesium").BoundingSphere} bounds
 */
function flyTo(Cesium, { camera }, bounds) {
  /** @type {(heading: number, pitch: number, radii: number) => object} */
  const view = (heading, pitch, radii) => ({
    offset: new Cesium.HeadingPitchRange(heading, pitch, radii * bounds.radius),
  });
  const still = matchMedia("(prefers-reduced-motion: reduce)").matches;
  camera.flyToBoundingSphere(bounds, { ...view(0, -1.2, 6), duration: 0 });
  camera.flyToBoundingSphere(bounds, { ...view(0.5, -0.6, 2.2), duration: still ? 0 : 2 });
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
  const tilesets = [];
  for (const { id } of drawable) {
    const url = `${SERVICE}/layers/${id ?? 0}`;
    const provider = await Cesium.I3SDataProvider.fromUrl(url, { showFeatures: true }).catch((fault) => {
      throw new Error(`CesiumJS could not read ${url}: ${describe(fault)}`);
    });
    scene.primitives.add(provider);
    tilesets.push(...provider.layers.flatMap(({ tileset }) => tileset ?? []));
  }
  if (!tilesets.length) throw new Error("CesiumJS cannot draw this layer: it has no 3DObject sublayer.");
  for (const { tileFailed } of tilesets) {
    tileFailed.addEventListener(({ message }) => say(`CesiumJS could not draw a node: ${message}`));
  }
  say("");
  flyTo(Cesium, scene, Cesium.BoundingSphere.fromBoundingSpheres(tilesets.map((it) => it.boundingSphere)));
  pickOnClick(Cesium, scene);
}

main().catch((fault) => say(describe(fault)));
