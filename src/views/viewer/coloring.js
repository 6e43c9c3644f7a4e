// Colours the features by the field that is chosen, tints the one that is picked, and draws the legend.

import { Cesium } from "./cesium.js";
import { element, make } from "./page.js";
import { CLASS_FIELD, Tally, rgb } from "./scales.js";
import { valueOf } from "./tilesets.js";

/**
 * @import { Cesium3DTile, Cesium3DTileFeature, Color, Scene } from "cesium"
 * @import { LegendLine, Rgb, Scale } from "./scales.js"
 * @import { Layer } from "./tilesets.js"
 */

/** CesiumJS leaves a white feature as it is. */
const [UNCHANGED, PICKED, MARKER] = [0xffffff, 0xff3d9a, 0xffa53d].map(rgb);
const [HEIGHT_FIELD, COLOR_FIELD] = ["ELEVATION", "RGB"];
/** A point cloud's usual choices come first, under plain names. */
const CLOUD_CHOICES = new Map([
  [CLASS_FIELD, "Class"],
  [HEIGHT_FIELD, "Height"],
]);
/** The scale waits this long for more tiles, since a new scale recolours all of them. */
const RESCALE_MS = 300;

/** The colours of all layers. The scale comes from the tiles that load, so it needs no walk. */
export class Coloring {
  #scene;
  /** @type {Map<Layer, Set<Cesium3DTile>>} */
  #loaded = new Map();
  /** @type {{name: string, tally: Tally, scale?: Scale} | undefined} */
  #field;
  /** @type {{layer: Layer, feature: Cesium3DTileFeature} | undefined} */
  #picked;
  /** The scale is about to be made again. */
  isChanging = false;

  /**
   * @param {Scene} scene
   * @param {Layer[]} layers
   */
  constructor(scene, layers) {
    this.#scene = scene;
    layers.forEach((layer) => this.#follow(layer));
    const names = new Set(layers.flatMap(({ fields }) => [...fields.keys()]));
    const isCloud = layers.every(({ type }) => type === "PointCloud");
    const hasOwnColors = !isCloud || names.delete(COLOR_FIELD);
    const usual = [...CLOUD_CHOICES].filter(([name]) => isCloud && names.delete(name));
    /** @type {[name: string | undefined, label: string][]} */
    const choices = [...usual, ...[...names].map((it) => /** @type {[string, string]} */ ([it, it]))];
    if (hasOwnColors) choices.unshift([undefined, isCloud ? "Colour" : "No field"]);

    const menu = /** @type {HTMLSelectElement} */ (element("field"));
    menu.append(...choices.map(([, label]) => new Option(label)));
    menu.selectedIndex = hasOwnColors ? 0 : choices.findIndex(([name]) => name === HEIGHT_FIELD);
    const choose = () => this.#choose(choices[menu.selectedIndex]?.[0], isCloud);
    menu.onchange = choose;
    element("coloring").hidden = choices.length < 2 && hasOwnColors;
    choose();
  }

  /** @param {{layer: Layer, feature: Cesium3DTileFeature}} [picked] */
  highlight(picked) {
    const changed = [this.#picked, picked].flatMap((it) => it ?? []);
    this.#picked = picked;
    for (const { layer, feature } of changed) {
      feature.color = this.#colorOf(layer, feature);
    }
    this.#scene.requestRender();
  }

  /** @param {Layer} layer */
  #follow(layer) {
    const [{ tileset }, tiles] = [layer, new Set()];
    this.#loaded.set(layer, tiles);
    tileset.tileLoad.addEventListener((tile) => {
      tiles.add(tile);
      this.#count(layer, tile);
      if (!this.#field || this.isChanging) return;
      this.isChanging = true;
      setTimeout(() => this.#rescale(), this.#field.scale?.legend.length ? RESCALE_MS : 0);
    });
    tileset.tileUnload.addEventListener((tile) => {
      tiles.delete(tile);
      const content = this.#picked && Reflect.get(this.#picked.feature, "content");
      if (content === tile.content) this.#picked = undefined;
    });
    // A function does the styling, since an expression would run a field's name as code.
    // It is asked once with no feature for a tile that has none, which then keeps its look.
    /** @type {(feature?: Cesium3DTileFeature, result?: Color) => Color | undefined} */
    const evaluateColor = (feature, result) => feature && this.#colorOf(layer, feature, result);
    tileset.style = Object.assign(new Cesium.Cesium3DTileStyle(), { color: { evaluateColor } });
  }

  /**
   * @param {string | undefined} name
   * @param {boolean} isCloud
   */
  #choose(name, isCloud) {
    const areClasses = isCloud && name === CLASS_FIELD;
    this.#field = name === undefined ? undefined : { name, tally: new Tally(areClasses) };
    for (const [layer, tiles] of this.#loaded) {
      tiles.forEach((tile) => this.#count(layer, tile));
      // A texture shows through the tint of the picked feature, but not through a field's colour.
      layer.tileset.colorBlendMode = Cesium.Cesium3DTileColorBlendMode.MIX;
      layer.tileset.colorBlendAmount = this.#field || layer.type.startsWith("Point") ? 1 : 0.6;
    }
    this.#rescale();
  }

  /**
   * @param {Layer} layer
   * @param {Cesium3DTile} tile
   */
  #count({ fields }, { content }) {
    if (!this.#field) return;
    const [{ tally }, id] = [this.#field, fields.get(this.#field.name)];
    for (let row = 0; row < content.featuresLength; row++) {
      tally.add(valueOf(content.getFeature(row), id));
    }
  }

  #rescale() {
    const field = this.#field;
    const [before, scale] = [field?.scale, field?.tally.scale()];
    this.isChanging = false;
    this.#scene.requestRender();
    if (before && JSON.stringify(before.legend) === JSON.stringify(scale?.legend)) return;
    if (field) field.scale = scale;
    element("legend").replaceChildren(...(scale?.legend ?? []).map(legendItem));
    for (const { tileset } of this.#loaded.keys()) tileset.makeStyleDirty();
  }

  /**
   * @param {Layer} layer
   * @param {Cesium3DTileFeature} feature
   * @param {Color} [result]
   */
  #colorOf({ type, fields }, feature, result = new Cesium.Color()) {
    const field = this.#field;
    let color = type === "Point" ? MARKER : UNCHANGED;
    if (field?.scale) color = field.scale.colorOf(valueOf(feature, fields.get(field.name)));
    if (feature === this.#picked?.feature) color = PICKED;
    // CesiumJS takes a feature's colour as linear.
    [result.red, result.green, result.blue] = color.map((channel) => (channel / 255) ** 2.2);
    result.alpha = 1;
    return result;
  }
}

/** @param {LegendLine} line */
function legendItem({ colors, labels }) {
  const [swatch, stops] = [make("i"), colors.map((color) => `rgb(${color})`)];
  const item = make("li", swatch, ...labels.map((label) => make("span", label)));
  const isRamp = item.classList.toggle("ramp", stops.length > 1);
  swatch.style.background = isRamp ? `linear-gradient(to right, ${stops})` : stops[0];
  return item;
}
