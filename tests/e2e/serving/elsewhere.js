// Draws a served layer as a page on another origin would. The query is the URL of its mount, and
// the fragment is i3s or tiles, a slash, and near or far.

/** @type {typeof import("cesium")} */
const Cesium = Reflect.get(window, "Cesium");
const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const { scene, camera } = new Cesium.CesiumWidget("scene", {
  globe: false,
  skyBox: false,
  skyAtmosphere: false,
  msaaSamples: 1,
  orderIndependentTranslucency: false,
  requestRenderMode: true,
  maximumRenderTimeChange: Infinity,
  creditContainer: document.createElement("div"),
});
scene.backgroundColor = Cesium.Color.MAGENTA;

/**
 * A header of its own makes the browser send a preflight.
 * @param {string} path
 */
const resource = (path) =>
  new Cesium.Resource({
    url: `${location.search.slice(1)}/${path}`,
    queryParameters: { token: "abc" },
    headers: { "X-Esri-Authorization": "Bearer abc" },
  });
const options = { environmentMapOptions: { enabled: false } };
const provider = await Cesium.I3SDataProvider.fromUrl(resource("SceneServer"), {
  showFeatures: true,
  cesium3dTilesetOptions: options,
});
const i3s = provider.layers[0].tileset;
if (!i3s) throw new Error("the layer has no tiles");
// CesiumJS makes metal of an I3S material that states no metalness, and the 3D Tiles do not.
for (const material of Reflect.get(provider.layers[0].data, "materialDefinitions")) {
  material.pbrMetallicRoughness = { metallicFactor: 0, ...material.pbrMetallicRoughness };
}
const tiles = await Cesium.Cesium3DTileset.fromUrl(resource("views/3dtiles/tileset.json"), options);
scene.primitives.add(provider);
scene.primitives.add(tiles);

const bounds = i3s.boundingSphere.clone();
const look = () => {
  const [format, distance] = location.hash.slice(1).split("/");
  [i3s.show, tiles.show] = [format === "i3s", format === "tiles"];
  const range = (distance === "near" ? 0.9 : 3) * bounds.radius;
  camera.viewBoundingSphere(bounds, new Cesium.HeadingPitchRange(0, -0.5, range));
  scene.light = new Cesium.DirectionalLight({ direction: camera.directionWC, intensity: 2 });
  element("feature").hidden = true;
  element("scene").ariaBusy = "true";
  scene.requestRender();
};
addEventListener("hashchange", look);
look();

// `tilesLoaded` knows nothing of I3S nodes that are being decoded, or are yet to join the tree.
let lacksChildren = false;
i3s.tileVisible.addEventListener((tile) => {
  lacksChildren ||= tile.children.length < (tile.i3sNode.data.children?.length ?? 0);
});
scene.postRender.addEventListener(() => {
  const shown = i3s.show ? i3s : tiles;
  const triangles = Reflect.get(shown, "statistics").numberOfTrianglesSelected;
  const isWaiting = lacksChildren || Reflect.get(shown, "_requestedTiles").length > 0;
  element("triangles").textContent = triangles;
  element("scene").ariaBusy = String(isWaiting || !shown.tilesLoaded || !triangles);
  lacksChildren = false;
});
setInterval(() => element("scene").ariaBusy === "true" && scene.requestRender(), 1000);

scene.canvas.addEventListener("click", async ({ x, y }) => {
  const feature = scene.pick(new Cesium.Cartesian2(x, y));
  /** @type {import("cesium").I3SNode | undefined} */
  const node = feature.content.tile.i3sNode;
  await node?.loadFields();
  /** @type {[string, unknown][]} */
  const attributes = node
    ? Object.entries(node.getFieldsForFeature(feature.featureId))
    : feature.getPropertyIds().map((/** @type {string} */ id) => [id, feature.getProperty(id)]);
  const table = /** @type {HTMLTableElement} */ (element("feature"));
  table.replaceChildren();
  for (const cells of attributes) {
    const row = table.insertRow();
    for (const cell of cells) row.insertCell().textContent = String(cell);
  }
  table.hidden = false;
});
