// Opens each URL in headless Chromium, and prints what was seen there as a JSON array.
// Usage: browser.mjs PICTURE_FOLDER URL...

import { execFileSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import puppeteer from "puppeteer-core";

/** @typedef {import("puppeteer-core").Page} Page */

const PATIENCE_MS = 240_000;

/**
 * Runs in the page. Measures a screenshot below the page's heading, against its last pixel.
 * @param {string} png In base64.
 */
async function measure(png) {
  const bytes = Uint8Array.from(atob(png), (character) => character.charCodeAt(0));
  const image = await createImageBitmap(new Blob([bytes]));
  const { width, height } = image;
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  if (!context) throw new Error("no 2D canvas");
  context.drawImage(image, 0, 0);
  const pixels = new Uint32Array(context.getImageData(0, 0, width, height).data.buffer);
  const background = pixels[pixels.length - 1];
  const [top, reach] = [90, 3];
  const colors = new Set();
  let drawn = 0;
  let target = { x: 0, y: 0, distance: Infinity };
  for (let at = top * width; at < pixels.length - reach * width; at++) {
    if (pixels[at] === background) continue;
    drawn++;
    colors.add(pixels[at] & 0xf8f8f8);
    const [x, y] = [at % width, Math.floor(at / width)];
    const distance = Math.hypot(x - width / 2, y - height / 2);
    const inside = [1, -1, width, -width].every((step) => pixels[at + reach * step] !== background);
    if (inside && distance < target.distance) target = { x, y, distance };
  }
  return { drawn: drawn / (width * (height - top)), colors: colors.size, target };
}

/**
 * Waits for a picture that is drawn and has stopped changing, or for a message in its place.
 * @param {Page} page
 * @param {string[]} failures
 */
async function settle(page, failures) {
  const deadline = Date.now() + PATIENCE_MS;
  let previous = "";
  for (;;) {
    await page.waitForNetworkIdle({ idleTime: 300, timeout: PATIENCE_MS });
    const message = await page.$eval("#message", (it) => it.textContent);
    const hopeless = failures.length > 0 || Date.now() > deadline;
    if (message === "Loading…" && !hopeless) continue;
    const png = await page.screenshot({ encoding: "base64" });
    const picture = await page.evaluate(measure, png);
    const steady = png === previous && picture.drawn > 0.02;
    if (message || steady || hopeless) return { message, png, ...picture };
    previous = png;
    await sleep(600);
  }
}

/**
 * @param {Page} page
 * @param {{x: number, y: number}} target
 */
async function click(page, { x, y }) {
  await page.mouse.click(x, y);
  await page.waitForSelector("#feature:not([hidden])", { timeout: PATIENCE_MS / 4 });
  const rows = await page.$$eval("#feature tr", (all) =>
    all.map((row) => [...row.children].map((cell) => cell.textContent)),
  );
  return Object.fromEntries(rows);
}

/**
 * @param {Page} page
 * @param {string} url
 * @param {string} picture Where to save it, less an extension.
 */
async function visit(page, url, picture) {
  /** @type {string[]} */
  const failures = [];
  /** @type {string[]} */
  const requests = [];
  page.on("pageerror", (fault) => failures.push(String(fault)));
  page.on("console", (line) => line.type() === "error" && failures.push(line.text()));
  page.on("requestfailed", (it) => failures.push(`${it.failure()?.errorText} ${it.url()}`));
  page.on("response", (reply) => {
    if (![200, 204, 304].includes(reply.status()))
      failures.push(`${reply.status()} ${reply.url()}`);
    if (reply.url().startsWith("http")) requests.push(reply.url());
  });
  await page.emulateMediaFeatures([{ name: "prefers-reduced-motion", value: "reduce" }]);
  await page.goto(url, { timeout: PATIENCE_MS });
  const { png, target, ...seen } = await settle(page, failures);
  await writeFile(`${picture}.png`, png, "base64");
  let attributes = {};
  if (!seen.message && !failures.length && (await page.$("#feature"))) {
    attributes = await click(page, target);
    await page.screenshot({ path: `${picture}-clicked.png` });
  }
  return { ...seen, title: await page.title(), attributes, failures, requests };
}

const [folder, ...urls] = process.argv.slice(2);
const browser = await puppeteer.launch({
  executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  pipe: true,
  timeout: PATIENCE_MS,
  protocolTimeout: PATIENCE_MS,
  defaultViewport: { width: 640, height: 400 },
  args: [
    "--no-sandbox",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
    // Nothing may leave this machine.
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ],
});
try {
  const reports = [];
  for (const [index, url] of urls.entries()) {
    const page = await browser.newPage();
    reports.push(await visit(page, url, `${folder}/${index}`));
    await page.close();
  }
  console.log(JSON.stringify(reports));
} finally {
  await browser.close();
}
