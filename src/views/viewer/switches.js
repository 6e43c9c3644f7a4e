// Lists a source's layers or a Building's sublayers, with a checkbox for each and for each group.

import { element, make } from "./page.js";

/**
 * @import { Scene } from "cesium"
 * @import { Layer } from "./tilesets.js"
 */

/**
 * @param {Scene} scene
 * @param {Layer[]} layers
 */
export function addSwitches(scene, layers) {
  /** @type {Map<HTMLInputElement, Layer[]>} */
  const boxes = new Map();
  function refresh() {
    for (const [box, members] of boxes) {
      box.checked = members.every(({ tileset }) => tileset.show);
      box.indeterminate = !box.checked && members.some(({ tileset }) => tileset.show);
    }
    scene.requestRender();
  }
  /** @type {(name: string, members: Layer[], className?: string) => HTMLElement} */
  function switchOf(name, members, className = "") {
    const box = Object.assign(make("input"), { type: "checkbox" });
    boxes.set(box, members);
    box.onchange = () => {
      for (const { tileset } of members) tileset.show = box.checked;
      refresh();
    };
    return Object.assign(make("label", box, name), { className });
  }
  for (const group of new Set(layers.map((it) => it.group))) {
    const members = layers.filter((it) => it.group === group);
    const heading = group ? [switchOf(group, members, "group")] : [];
    const own = members.map((it) => switchOf(it.name, [it]));
    element("switches").append(make("div", ...heading, ...own));
  }
  element("switches").hidden = layers.length < 2 && layers[0].tileset.show;
  refresh();
}
