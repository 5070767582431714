import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

const IMPORT = /^import .* from "(.+)";\r?\n/gm;

function uplotFile(name: string): string {
  return readFileSync(createRequire(import.meta.url).resolve(`uplot/dist/${name}`), "utf8");
}

/**
 * A compiled module after those that it imports, as one script. That is all the bundling that `browser/` needs, as
 * long as its files rename no import and share no top-level name.
 */
function inline(url: URL, seen: Set<string>): string {
  if (seen.has(url.href)) return "";
  seen.add(url.href);
  const source = readFileSync(url, "utf8");
  const imported = [...source.matchAll(IMPORT)].map(([, path]) => inline(new URL(path, url), seen));
  return [...imported, source.replace(IMPORT, "").replace(/^export /gm, "")].join("");
}

export function pageScript(): string {
  const script = `${uplotFile("uPlot.iife.min.js")}\n${inline(new URL("./browser/main.js", import.meta.url), new Set())}`;
  // A browser drops these before it checks the script against its hash.
  return script.replaceAll("\r", "");
}

export function plotStyle(): string {
  return uplotFile("uPlot.min.css");
}
