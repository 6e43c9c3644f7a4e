// Loads CesiumJS from where the page says.

/**
 * It is set once `loadCesium` has finished.
 * @type {typeof import("cesium")}
 */
export let Cesium;

export async function loadCesium() {
  const { cesium = "", integrity = "" } = document.body.dataset;
  const folder = new URL(cesium, location.href);
  Object.assign(window, { CESIUM_BASE_URL: folder.href });
  const script = document.createElement("script");
  script.src = `${folder}Cesium.js`;
  if (folder.origin !== location.origin) {
    Object.assign(script, { integrity, crossOrigin: "anonymous" });
  }
  await new Promise((resolve, reject) => {
    const remedy = "To serve a copy of your own, give its folder to slpkfs with --cesium.";
    script.onload = resolve;
    script.onerror = () => reject(new Error(`CesiumJS did not load from ${folder}. ${remedy}`));
    document.head.append(script);
  });
  Cesium = Reflect.get(window, "Cesium");
}
