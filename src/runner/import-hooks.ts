import type { ResolveHook } from "node:module";

const PACKAGE_ENTRY = new URL("../index.js", import.meta.url).href;

/**
 * A scenario must share its classes with the simulator that runs it, so `tdxsim` means this copy, wherever the file
 * is. TypeScript is taken as an ES module whatever the nearest package.json says, as only then do imports come here.
 */
export const resolve: ResolveHook = async (specifier, context, next) => {
  if (specifier === "tdxsim") return { url: PACKAGE_ENTRY, format: "module", shortCircuit: true };
  const resolved = await next(specifier, context);
  return new URL(resolved.url).pathname.endsWith(".ts") ? { ...resolved, format: "module" } : resolved;
};
