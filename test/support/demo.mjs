// The demo's page in Chromium, and the steps that a user takes on it.
import assert from "node:assert/strict";
import { join } from "node:path";
import { after, test as plainTest } from "node:test";
import { build } from "vite";
import config from "../../web-demo/vite.config.mjs";
import { chromiumBinary, launchChromium, serveFolder } from "./chromium.mjs";
import { newFolder } from "./helpers.mjs";
import { eventually } from "./server.mjs";

const PATIENCE_MS = Number(process.env.XLR8_TEST_PATIENCE_MS ?? 180_000);

/** Builds the page, and serves it from a folder below the server's root. `page` is its address. */
export async function serveDemo() {
  const root = newFolder();
  await build({ ...config, configFile: false, build: { ...config.build, outDir: join(root, "any/path") } });
  const server = await serveFolder(root);
  return { ...server, page: `${server.url}/any/path/` };
}

export function stepsOn(page) {
  const steps = {
    /** Waits until `read` gives what is expected. */
    until: (read, expected) =>
      eventually(
        async () => (expected instanceof RegExp ? assert.match : assert.deepEqual)(await read(), expected),
        PATIENCE_MS / 100,
      ),
    reads: (selector, expected) =>
      steps.until(() => page.locator(`${selector}:visible`).allInnerTexts().then(String), expected),
    choose: (paths) => page.setInputFiles("#file", paths),
    tab: (name) => page.getByRole("tab", { name }).click(),
    header: (name) => page.locator(`#grid [role=columnheader][title="${name}"]`),
    /** The cells in view of a row, counted from 1. */
    row: (number, grid = "#grid") =>
      page.locator(`${grid} [aria-rowindex="${number + 1}"] [role=gridcell]`).allTextContents(),
    rowIs: (number, cells, grid) => steps.until(() => steps.row(number, grid), cells),

    async filter(text) {
      await page.getByLabel("Filter", { exact: true }).fill(text);
      await page.keyboard.press("Enter");
    },

    async sql(text) {
      await steps.tab("SQL");
      await page.getByRole("textbox", { name: "SQL" }).fill(text);
      await page.keyboard.press("Control+Enter");
    },

    /** Drags across the chart, between two fractions of its width. */
    async drag(from, to) {
      await steps.reads("#chart-readout", /Drag across/);
      const { x, y, width } = await page.locator(".u-over").boundingBox();
      await page.mouse.move(x + from * width, y + 20);
      await page.mouse.down();
      await page.mouse.move(x + to * width, y + 20);
      await page.mouse.up();
      await page.mouse.move(0, 0);
    },

    /** Gives the saved file's path. */
    async download(format) {
      await steps.tab("Download");
      const button = page.getByRole("button", { name: `Download ${format}` });
      const [download] = await Promise.all([page.waitForEvent("download"), button.click()]);
      const path = join(newFolder(), download.suggestedFilename());
      await download.saveAs(path);
      return path;
    },
  };
  return steps;
}

/** A `test` whose function gets a new page, and which fails if that page throws, or asks for anything unexpected. */
export async function useDemo() {
  const { path, skip } = await chromiumBinary();
  if (skip) return { test: (name) => plainTest(name, { skip }) };
  const [server, browser] = await Promise.all([serveDemo(), launchChromium(path)]);
  after(async () => {
    await browser.close();
    server.close();
  });

  const test = (name, run, { skip, ...options } = {}) =>
    plainTest(name, { skip }, async (t) => {
      const context = await browser.newContext({ viewport: { width: 1600, height: 900 }, ...options });
      t.after(() => context.close());
      context.setDefaultTimeout(PATIENCE_MS);
      const page = await context.newPage();
      const [problems, requests, allowed] = [[], [], [server.page, "blob:", "data:"]];
      page.on("pageerror", (error) => problems.push(error.message));
      page.on("console", (message) => /Content Security/.test(message.text()) && problems.push(message.text()));
      context.on("request", (request) => requests.push(request.url()));
      await page.goto(server.page);
      await run({ page, requests, allowed, t, ...stepsOn(page) });
      const outside = requests.filter((url) => !allowed.some((start) => url.startsWith(start)));
      assert.deepEqual([...problems, ...outside], []);
    });
  return { test, server };
}
