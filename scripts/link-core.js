// Every LP's thread imports the simulator, and Node takes three times as long over its 300 files as over one. So they
// are joined into dist/core.js, and each is replaced by a file that hands on its exports.
import { readdirSync, writeFileSync } from "node:fs";
import { join, posix } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "rolldown";

/** Nothing in these folders imports from outside them, or asks where its own file is. */
const CORE = ["abi", "checkpoint", "hw", "locks", "module", "lp", "analysis", "api", "host"];

export async function linkCore(dist) {
  const files = CORE.flatMap((folder) =>
    readdirSync(join(dist, folder), { recursive: true })
      .filter((file) => file.endsWith(".js"))
      .map((file) => `${folder}/${file.replaceAll("\\", "/")}`)
      .sort(),
  );
  const core = join(dist, "core.js");
  const nameOf = (file) => file.replace(/\W/g, "_");
  writeFileSync(core, files.map((file) => `export * as ${nameOf(file)} from "./${file}";\n`).join(""));
  await build({
    input: core,
    external: /^(node:|@noble\/)/,
    output: { file: core, format: "esm", comments: false },
  });

  const modules = await import(pathToFileURL(core).href);
  for (const file of files) {
    const from = posix.relative(posix.dirname(file), "core.js");
    const names = Object.keys(modules[nameOf(file)]).join(", ");
    const code = `import { ${nameOf(file)} as linked } from "${from}";\nexport const { ${names} } = linked;\n`;
    writeFileSync(join(dist, file), code);
  }
}
