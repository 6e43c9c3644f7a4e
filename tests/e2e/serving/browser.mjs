// Takes steps in one browser, and prints what was seen after each as a JSON array.
// Usage: browser.mjs PICTURE_FOLDER STEP...
// A step is a URL to open, color=CHOICE to pick from the viewer's menu, or switch=NAME to turn one
// of its layers on or off. After each step, the script clicks on something near the middle.

import { writeFile } from "node:fs/promises";
import { PATIENCE_MS, report } from "./chromium.mjs";
import { measure } from "./pictures.mjs";

/** @typedef {import("puppeteer-core").Page} Page */

/** It leaves the canvas alone on the background that `measure` knows. */
const BARE = ".panel, #scene::after { visibility: hidden } body { background: #f0f !important }";
const PICKED = "#feature:not([hidden])";

/** This is the screenshot of the step before. */
let previous = "";

/**
 * Runs in the page, and reads its text.
 * @param {string} picked It selects the panel of attributes.
 */
function read(picked) {
  /** @type {(selector: string, within?: ParentNode) => string[]} */
  const texts = (selector, within = document) =>
    [...within.querySelectorAll(selector)].map((it) => it.textContent);
  const each = (/** @type {string} */ selector) => [...document.querySelectorAll(selector)];
  return {
    title: document.title,
    message: texts("#message").join(),
    warnings: texts("#warnings li"),
    choices: texts("#field option"),
    legend: each("#legend li").map((it) => texts("span", it).join(" to ")),
    shown: texts("#switches label:not(.group):has(:checked)"),
    layer: texts(`${picked} h2`).join(),
    attributes: Object.fromEntries(each(`${picked} tr`).map((it) => texts("th, td", it))),
    triangles: Number(texts("#triangles")[0]),
    position: texts(`${picked} #position`)[0]?.split(",").map(parseFloat),
  };
}

/**
 * Waits until the picture is whole, or a message stands in its place.
 * @param {Page} page
 */
async function settle(page) {
  await page.evaluate(async () => {
    for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
  });
  await page.waitForFunction(
    () => {
      const message = document.getElementById("message")?.textContent;
      return message ? message !== "Loading…" : !document.querySelector("[aria-busy=true]");
    },
    { polling: 100 },
  );
}

/**
 * Measures the picture once it is whole.
 * @param {Page} page
 */
async function look(page) {
  const deadline = Date.now() + PATIENCE_MS;
  for (;;) {
    await settle(page);
    const png = await page.screenshot({ encoding: "base64", optimizeForSpeed: true });
    const measured = await page.evaluate(measure, png, previous || png);
    // With I3S in place of 3D Tiles, the viewer cannot tell that nodes are still to come.
    const isEarly = !measured.drawn && (await page.$("body:not(:has(#tileset)) #message[hidden]"));
    if (!isEarly || Date.now() > deadline) return { png, ...measured };
  }
}

/**
 * Runs in the page, and works a control as a user would.
 * @param {string} step
 */
function operate(step) {
  const name = step.slice(step.indexOf("=") + 1);
  const selector = step.startsWith("color=") ? "#field option" : "#switches label";
  const control = [...document.querySelectorAll(selector)].find((it) => it.textContent === name);
  if (control instanceof HTMLLabelElement) return control.click();
  if (!(control instanceof HTMLOptionElement)) throw new Error(`the page has no ${step}`);
  control.selected = true;
  control.dispatchEvent(new Event("change", { bubbles: true }));
}

/**
 * @param {Page} page
 * @param {string} step
 * @param {string} picture Where to save screenshots, less an extension.
 */
async function take(page, step, picture) {
  if (step.startsWith("http")) await page.goto(step);
  else await page.keyboard.press("Escape").then(() => page.evaluate(operate, step));
  const bare = await page.addStyleTag({ content: BARE });
  const { png, tries, ...seen } = await look(page);
  previous = png;
  for (const { x, y } of tries) {
    await page.mouse.click(x, y);
    // Attributes from I3S take a request.
    if (!(await page.$("#tileset"))) await page.waitForSelector(PICKED, { timeout: PATIENCE_MS / 4 });
    if (await page.$(PICKED)) break;
  }
  await bare.evaluate((style) => style.remove());
  if (process.env.SLPKFS_TEST_PICTURES) {
    await writeFile(`${picture}.png`, png, "base64");
    await page.screenshot({ path: `${picture}-clicked.png` });
  }
  return { ...seen, ...(await page.evaluate(read, PICKED)) };
}

const [folder, ...steps] = process.argv.slice(2);
await report(async (page) => {
  /** @type {string[]} */
  const failures = [];
  /** @type {string[]} */
  const requests = [];
  /** @type {Promise<never>} A page that has thrown may never finish its picture. */
  const thrown = new Promise((_, reject) => page.on("pageerror", reject));
  page.on("console", (line) => line.type() === "error" && failures.push(line.text()));
  page.on("requestfailed", (it) => failures.push(`${it.failure()?.errorText} ${it.url()}`));
  page.on("response", (reply) => {
    if (![200, 204, 304].includes(reply.status())) failures.push(`${reply.status()} ${reply.url()}`);
    if (reply.url().startsWith("http")) requests.push(reply.url());
  });
  const visits = [];
  for (const [index, step] of steps.entries()) {
    const seen = await Promise.race([take(page, step, `${folder}/${index}`), thrown]);
    visits.push({ ...seen, failures: failures.splice(0), requests: requests.splice(0) });
  }
  return visits;
});
