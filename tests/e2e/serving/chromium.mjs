// Starts headless Chromium, which draws in software and can reach nothing but this machine.

import { execFileSync } from "node:child_process";
import puppeteer from "puppeteer-core";

export const PATIENCE_MS = 240_000;

/** Runs in each page, and leaves out work that takes seconds in software and that no test sees. */
function drawCheaply() {
  const webgl = WebGL2RenderingContext.prototype;
  const { shaderSource, renderbufferStorageMultisample } = webgl;
  // CesiumJS starts by integrating a table of reflections.
  webgl.shaderSource = function (shader, source) {
    shaderSource.call(this, shader, source.replace("NumSamples = 1024", "NumSamples = 16"));
  };
  webgl.renderbufferStorageMultisample = function (target, _samples, ...rest) {
    renderbufferStorageMultisample.call(this, target, 0, ...rest);
  };
  // Each tile that arrives would otherwise get a frame of its own.
  const nextFrame = requestAnimationFrame;
  window.requestAnimationFrame = (draw) => window.setTimeout(() => nextFrame(draw), 150);
}

/**
 * Runs `use` on a new page, and prints its result as JSON.
 * @param {(page: import("puppeteer-core").Page) => Promise<unknown>} use
 */
export async function report(use) {
  const [width, height] = (process.env.SLPKFS_TEST_WINDOW ?? "400x280").split("x").map(Number);
  const browser = await puppeteer.launch({
    executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
    pipe: true,
    timeout: PATIENCE_MS,
    protocolTimeout: PATIENCE_MS,
    defaultViewport: { width, height },
    args: [
      "--no-sandbox",
      "--use-angle=swiftshader",
      "--enable-unsafe-swiftshader",
      // Compositing through the emulated GPU would cost more than the drawing.
      "--disable-gpu-compositing",
      "--disable-features=BackForwardCache",
      "--no-proxy-server",
      "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ],
  });
  try {
    const [page] = await browser.pages();
    page.setDefaultTimeout(PATIENCE_MS);
    await page.emulateMediaFeatures([{ name: "prefers-reduced-motion", value: "reduce" }]);
    if (!process.env.SLPKFS_TEST_WINDOW) await page.evaluateOnNewDocument(drawCheaply);
    console.log(JSON.stringify(await use(page)));
  } finally {
    await browser.close();
  }
}
