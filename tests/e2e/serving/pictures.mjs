// Measures screenshots.

/**
 * Runs in the page. Measures a picture on magenta, compares it with another, and finds pixels to click.
 * @param {string} png In base64.
 * @param {string} otherPng
 */
export async function measure(png, otherPng) {
  /** @param {string} base64 */
  async function decode(base64) {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const image = await createImageBitmap(new Blob([bytes]));
    const { width, height } = image;
    const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
    if (!context) throw new Error("no 2D canvas");
    context.drawImage(image, 0, 0);
    return { width, height, pixels: new Uint32Array(context.getImageData(0, 0, width, height).data.buffer) };
  }
  const [{ width, height, pixels }, other] = [await decode(png), (await decode(otherPng)).pixels];
  const isDrawn = (pixel = 0xffff00ff) => pixel !== 0xffff00ff;
  const colors = new Set();
  /** @type {{x: number, y: number, cost: number}[]} */
  const targets = [];
  let [inOne, inBoth, difference] = [0, 0, 0];
  for (let at = 0; at < pixels.length; at++) {
    if (isDrawn(pixels[at]) !== isDrawn(other[at])) inOne++;
    if (!isDrawn(pixels[at])) continue;
    if (isDrawn(other[at])) {
      inBoth++;
      for (const shift of [0, 8, 16]) {
        difference += Math.abs(((pixels[at] >> shift) & 255) - ((other[at] >> shift) & 255));
      }
    }
    colors.add(pixels[at] & 0xf8f8f8);
    const [x, y] = [at % width, Math.floor(at / width)];
    const isInside = [2, -2, 2 * width, -2 * width].every((step) => isDrawn(pixels[at + step]));
    targets.push({ x, y, cost: Math.hypot(x - width / 2, y - height / 2) + (isInside ? 0 : width) });
  }
  targets.sort((one, another) => one.cost - another.cost);
  return {
    drawn: targets.length / pixels.length,
    colors: colors.size,
    change: { outline: inOne / (inOne + inBoth || 1), color: difference / (3 * 255 * inBoth || 1) },
    // The first of these may be on a globe and not on a feature, so later ones lie further out.
    tries: Array.from({ length: 40 }, (_, turn) => targets[turn ** 3 >> 2] ?? []).flat(),
  };
}
