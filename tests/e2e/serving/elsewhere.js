// Draws the service that the fragment names, as a page on another origin would.

/** @type {typeof import("cesium")} */
const Cesium = Reflect.get(window, "Cesium");
const { scene, camera } = new Cesium.CesiumWidget("scene", {
  globe: false,
  skyBox: false,
  msaaSamples: 1,
  requestRenderMode: true,
  shouldAnimate: true,
  maximumRenderTimeChange: 0.3,
  creditContainer: document.createElement("div"),
});
// A header of its own makes the browser send a preflight.
const service = new Cesium.Resource({
  url: location.hash.slice(1),
  queryParameters: { token: "abc" },
  headers: { "X-Esri-Authorization": "Bearer abc" },
});
const provider = await Cesium.I3SDataProvider.fromUrl(service, {
  cesium3dTilesetOptions: { environmentMapOptions: { enabled: false } },
});
const bounds = provider.layers[0].tileset?.boundingSphere;
if (!bounds) throw new Error("the layer has no tiles");
scene.primitives.add(provider);
camera.viewBoundingSphere(bounds, new Cesium.HeadingPitchRange(0, -0.7, 2.2 * bounds.radius));
scene.light = new Cesium.DirectionalLight({ direction: camera.directionWC, intensity: 2 });
document.getElementById("message")?.replaceChildren();
