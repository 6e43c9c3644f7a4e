// Chooses a colour for each value of a field, from the values that have been seen.

/**
 * @typedef {[red: number, green: number, blue: number]} Rgb Each channel is sRGB, up to 255.
 * @typedef {{colors: Rgb[], labels: string[]}} LegendLine It is a swatch, or a ramp with two ends.
 * @typedef {{colorOf: (value: unknown) => Rgb, legend: LegendLine[]}} Scale
 */

/** @type {(hex: number) => Rgb} */
export const rgb = (hex) => [hex >> 16, (hex >> 8) & 255, hex & 255];

/** These are stops of viridis, less its darkest end, which the background would hide. */
const RAMP = [0x46327e, 0x365c8d, 0x277f8e, 0x1fa187, 0x4ac16d, 0xa0da39, 0xfde725].map(rgb);
const PALETTE = [
  0x4e9be6, 0xf28e2b, 0x59b65a, 0xe15759, 0xb58ae0, 0xedc948, 0x5fd0c5, 0xff9dc4, 0xa9774f, 0xb5d96a,
].map(rgb);
const [OTHER, NO_VALUE] = [0xc9ced4, 0x6b7178].map(rgb);

/** A point cloud keeps the classes of the LAS standard in this field. */
export const CLASS_FIELD = "CLASS_CODE";
/** @type {Record<string, [name: string, color: number]>} */
const LAS_CLASSES = {
  0: ["Never classified", 0x9aa0a6],
  1: ["Unclassified", 0xc9ced4],
  2: ["Ground", 0xb08550],
  3: ["Low vegetation", 0xb5d96a],
  4: ["Medium vegetation", 0x6fbf52],
  5: ["High vegetation", 0x2e8b47],
  6: ["Building", 0xe15759],
  7: ["Low noise", 0xd65fd6],
  8: ["Model key point", 0xffe08a],
  9: ["Water", 0x4e9be6],
  10: ["Rail", 0x8a5a44],
  11: ["Road surface", 0x7d858f],
  12: ["Overlap", 0xffc4a3],
  13: ["Wire guard", 0xf5e663],
  14: ["Wire conductor", 0xedc948],
  15: ["Transmission tower", 0xf28e2b],
  16: ["Wire connector", 0x5fd0c5],
  17: ["Bridge deck", 0xb58ae0],
  18: ["High noise", 0xff9dc4],
};

/** A tally keeps at most this many numbers, and counts at most this many different texts. */
const MOST_VALUES = 4096;
/** This share of the numbers may lie beyond each end of a ramp, so that outliers do not flatten it. */
const TAIL = 0.02;

/** @param {unknown} value */
const isNumber = (value) => typeof value === "number" || typeof value === "bigint";

/** @param {unknown} value A value of several components is an array or a vector of CesiumJS. */
export const textOf = (value) =>
  value instanceof Object ? Object.values(value).join(", ") : String(value ?? "");

/** The values of one field. Numbers get a ramp, and all else gets a colour for each common value. */
export class Tally {
  /** @type {number[]} It holds every `#stride`th number. */
  #sample = [];
  #stride = 1;
  #numbers = 0;
  #least = Infinity;
  #most = -Infinity;
  /** @type {Map<string, number>} */
  #counts = new Map();
  /** @type {Map<string, Rgb>} A value keeps its colour as more tiles load. */
  #colors = new Map();
  #hasNull = false;
  #areClasses;

  /** @param {boolean} areClasses The values are classes of the LAS standard. */
  constructor(areClasses) {
    this.#areClasses = areClasses;
  }

  /** @param {unknown} value */
  add(value) {
    if (value === undefined || Number.isNaN(value)) {
      this.#hasNull = true;
    } else if (isNumber(value) && !this.#areClasses) {
      this.#addNumber(Number(value));
    } else {
      const [text, counts] = [textOf(value), this.#counts];
      if (counts.has(text) || counts.size < MOST_VALUES) counts.set(text, (counts.get(text) ?? 0) + 1);
    }
  }

  /** @param {number} number */
  #addNumber(number) {
    this.#least = Math.min(this.#least, number);
    this.#most = Math.max(this.#most, number);
    if (this.#numbers++ % this.#stride) return;
    if (this.#sample.push(number) < MOST_VALUES) return;
    this.#sample = this.#sample.filter((_, at) => at % 2 === 0);
    this.#stride *= 2;
  }

  /** @returns {Scale} */
  scale() {
    const [ramp, classes] = [this.#numbers ? this.#ramp() : undefined, this.#categories()];
    const none = this.#hasNull ? [{ colors: [NO_VALUE], labels: ["No value"] }] : [];
    return {
      colorOf(value) {
        if (value === undefined || Number.isNaN(value)) return NO_VALUE;
        return (ramp && isNumber(value) ? ramp : classes).colorOf(value);
      },
      legend: [...(ramp?.legend ?? []), ...classes.legend, ...none],
    };
  }

  /** @returns {Scale} */
  #ramp() {
    const sorted = this.#sample.toSorted((one, other) => one - other);
    const cut = Math.floor(sorted.length * TAIL);
    let [low, high] = [sorted[cut], sorted[sorted.length - 1 - cut]];
    if (low === high) [low, high] = [this.#least, this.#most];
    if (low === high) {
      return { colorOf: () => RAMP[3], legend: [{ colors: [RAMP[3]], labels: [String(low)] }] };
    }
    // Round ends read better, and seldom change when a tile is added.
    const step = 10 ** Math.floor(Math.log10((high - low) / 4));
    const tidy = (/** @type {number} */ steps) => Number((steps * step).toPrecision(15));
    [low, high] = [tidy(Math.floor(low / step + 1e-6)), tidy(Math.ceil(high / step - 1e-6))];
    const labels = [
      `${this.#least < low ? "≤ " : ""}${low}`,
      `${this.#most > high ? "≥ " : ""}${high}`,
    ];
    return {
      colorOf: (value) => alongRamp((Number(value) - low) / (high - low)),
      legend: [{ colors: RAMP, labels }],
    };
  }

  /** @returns {Scale} */
  #categories() {
    const colors = this.#colors;
    const standard = (/** @type {string} */ text) => (this.#areClasses ? LAS_CLASSES[text] : null);
    const free = PALETTE.filter((color) => ![...colors.values()].includes(color));
    for (const [text] of [...this.#counts].sort((one, other) => other[1] - one[1])) {
      const fixed = standard(text)?.[1];
      const color = colors.get(text) ?? (fixed ? rgb(fixed) : free.shift());
      if (color) colors.set(text, color);
    }
    const legend = [...colors]
      .sort(([one], [other]) => one.localeCompare(other, "en", { numeric: true }))
      .map(([text, color]) => {
        const label = `${text} ${standard(text)?.[0] ?? ""}`.trim() || "Empty";
        return { colors: [color], labels: [label] };
      });
    if (this.#counts.size > colors.size) legend.push({ colors: [OTHER], labels: ["Other"] });
    return { colorOf: (value) => colors.get(textOf(value)) ?? OTHER, legend };
  }
}

/**
 * @param {number} share
 * @returns {Rgb}
 */
function alongRamp(share) {
  const at = Math.min(Math.max(share || 0, 0), 1) * (RAMP.length - 1);
  const [below, over] = [RAMP[Math.floor(at)], RAMP[Math.ceil(at)]];
  const mix = (/** @type {number} */ it) => below[it] + (over[it] - below[it]) * (at % 1);
  return [mix(0), mix(1), mix(2)];
}
