import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { pathToFileURL } from "node:url";
import { type Browser, chromium, type Page } from "playwright-core";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { stressJunit } from "../../src/report/stress-junit.js";
import { stressPage } from "../../src/report/stress-page.js";
import { HOSTILE, sampleRun } from "./sample-run.js";

const executablePath = (process.env.PATH ?? "")
  .split(delimiter)
  .flatMap((folder) => ["chromium", "chromium-browser", "google-chrome"].map((name) => join(folder, name)))
  .find((file) => existsSync(file));

const FLAGS = ["gpu", "quic", "background-networking", "component-update", "sync"].map((what) => `--disable-${what}`);

describe.runIf(executablePath !== undefined || process.env.CI)("the report page in Chromium", () => {
  const surprises = [];
  let folder: string;
  let browser: Browser;
  let page: Page;
  let pages = 0;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), "tdxsim-page-"));
    browser = await chromium.launch({ executablePath, args: [...FLAGS, "--no-first-run"], timeout: 0 });
    page = await browser.newPage();
    page.setDefaultTimeout(0);
    page.on("pageerror", (error) => surprises.push(error.message));
    page.on("console", (message) => surprises.push(message.text()));
    page.on("dialog", (dialog) => surprises.push("a dialog") && dialog.dismiss());
    page.on("request", (request) => request.isNavigationRequest() || surprises.push(request.url()));
  });

  afterAll(async () => {
    await browser?.close();
    rmSync(folder, { recursive: true });
  });

  async function open(result) {
    const file = join(folder, `${pages++}.html`);
    writeFileSync(file, stressPage(result));
    await page.goto(pathToFileURL(file).href);
  }

  const selection = () => page.textContent("#selection");

  test("it opens on the worst conflict, and keyboard and mouse lead from losers to holders", async () => {
    await open(sampleRun());
    expect(await page.locator(".uplot").count()).toBe(2);
    expect(await selection()).toMatch(/^LP 2: TDH.MEM.RANGE.BLOCK.*sept_tree was held by TDH.MEM.PAGE.AUG on LP 0/);

    await page.focus("#lanes");
    for (const [key, expected] of [
      ["p", /^LP 3: TDH.VP.FLUSH.*a running VCPU on LP 1/],
      ["h", /^LP 1: running-vcpu/],
      ["ArrowLeft", /^LP 1: TDH.VP.ENTER/],
      ["ArrowUp", /^LP 0: TDH.MEM.PAGE.AUG/],
      ["n", /^LP 2: TDH.MEM.RANGE.BLOCK/],
    ]) {
      await page.keyboard.press(key);
      expect(await selection()).toMatch(expected);
    }
    await page.keyboard.press("0");
    const whole = await page.textContent("#window");
    await page.keyboard.press("+");
    expect(Number.parseFloat(await page.textContent("#window"))).toBeCloseTo(Number.parseFloat(whole) / 2, 1);

    await page.keyboard.press("0");
    const { width, height } = await page.locator("#lanes").boundingBox();
    await page.click("#lanes", { position: { x: width - 10, y: height - 10 } });
    expect(await selection()).toMatch(/^LP 3: TDH.VP.FLUSH/);
    await page.press('.heat button[data-loser="TDH.MEM.RANGE.BLOCK"]', "Enter");
    expect(await selection()).toMatch(/^LP 2: TDH.MEM.RANGE.BLOCK/);
    expect(surprises).toEqual([]);
  });

  test("a user's text stays text, in the dark too, and in JUnit's XML", async () => {
    const message = `${HOSTILE} ]]> \x00 "&`;
    const result = sampleRun({
      violations: [{ kind: HOSTILE, message }],
      lpStates: [HOSTILE],
      options: { [HOSTILE]: HOSTILE },
      timeline: undefined,
    });
    result.leaves[0].leaf = result.busy[0].holder = HOSTILE;
    await open(result);
    expect(await page.textContent("h1")).toBe(`${HOSTILE}: 1 violation`);
    expect(await page.textContent("#latency")).toContain(HOSTILE);
    expect(await page.locator("img").count()).toBe(0);

    const paper = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await paper();
    await page.emulateMedia({ colorScheme: "dark" });
    expect(await paper()).not.toBe(light);

    const parse = (xml) => {
      const parsed = new DOMParser().parseFromString(xml, "text/xml");
      return [parsed.querySelector("parsererror"), parsed.querySelector("failure").getAttribute("message")];
    };
    expect(await page.evaluate(parse, stressJunit(result))).toEqual([null, message.replace("\x00", "\\x00")]);
    expect(surprises).toEqual([]);
  });
});
