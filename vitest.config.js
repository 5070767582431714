import { dirname, resolve, sep } from "node:path";
import { defineConfig } from "vitest/config";

const src = resolve(import.meta.dirname, "src") + sep;
const dist = resolve(import.meta.dirname, "dist") + sep;

// Tests name files in src/ and get their compiled form: worker threads then run the very modules that the test does.
const compiled = {
  name: "compiled-source",
  enforce: "pre",
  resolveId(id, importer) {
    const file = importer && id.startsWith(".") ? resolve(dirname(importer), id) : "";
    return file.startsWith(src) ? dist + file.slice(src.length) : null;
  },
};

export default defineConfig({
  plugins: [compiled],
  test: {
    include: ["test/**/*.test.{ts,js}"],
    globalSetup: "test/support/build.ts",
    server: { deps: { external: [/[\\/]dist[\\/]/] } },
    maxWorkers: 2,
    // Only a hang should meet these, however busy the machine is.
    testTimeout: 240_000,
    hookTimeout: 240_000,
  },
});
