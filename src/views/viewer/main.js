// Opens the source that this page lies in, and starts the other scripts.

import { loadCesium } from "./cesium.js";
import { Coloring } from "./coloring.js";
import { describe, element, say, warn } from "./page.js";
import { pickOnClick } from "./picking.js";
import { place } from "./placement.js";
import { addLayer, createScene, showProgress } from "./scene.js";
import { openService } from "./service.js";
import { addSwitches } from "./switches.js";
import { NotServed, openTilesets } from "./tilesets.js";

/** @param {import("cesium").Scene} scene */
async function openSource(scene) {
  try {
    return await openTilesets();
  } catch (fault) {
    if (!(fault instanceof NotServed)) throw fault;
    const remedy = "Serve the mount with the configuration that slpkfs nginx now prints.";
    const source = await openService();
    if (!source.layers.length) throw new Error(`${fault.message} ${remedy}`, { cause: fault });
    warn(`The server offers no 3D Tiles, so this is drawn from I3S. ${remedy}`);
    element("tileset").remove();
    // I3S nodes join the tile tree without asking for a frame.
    setInterval(() => scene.requestRender(), 500);
    return source;
  }
}

async function main() {
  if (location.protocol === "file:") {
    throw new Error("This page needs a web server. Run: slpkfs serve PACKAGE");
  }
  element("controls").toggleAttribute("open", innerWidth > 600);
  await loadCesium();
  const scene = createScene();
  const { name, type, layers } = await openSource(scene);
  if (name) document.title = element("name").title = element("name").textContent = name;
  element("type").textContent = type;
  if (type === "S3M") {
    const config = `../rest/realspace/datas/${encodeURIComponent(name)}/config`;
    element("service").setAttribute("href", config);
  }
  if (!layers.length) throw new Error("There is no layer to draw.");

  for (const layer of layers) addLayer(scene, layer);
  place(scene, layers);
  addSwitches(scene, layers);
  const coloring = new Coloring(scene, layers);
  pickOnClick(scene, layers, coloring);
  showProgress(scene, layers, () => coloring.isChanging);
  say("");
}

main().catch((fault) => {
  say(describe(fault));
  element("scene").ariaBusy = "false";
});
