import { readFileSync } from "node:fs";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { conformance } from "../../support/conformance.js";
import { type Bundle, MigrationDriver, PAGE } from "./migration-driver.js";
import { decrypt, forge, headersOf } from "./plaintext.js";

/** The plaintext of the state bundles that Intel's module exported, by kind. */
function intelsState(): Map<string, BigUint64Array> {
  const { platform } = new MigrationDriver();
  const lines = gunzipSync(readFileSync(conformance("interop/cold.jsonl.gz")))
    .toString()
    .trim()
    .split("\n");
  const key: bigint[] = [];
  const state = new Map<string, BigUint64Array>();
  for (const step of lines.map((line) => JSON.parse(line))) {
    if (step.op === "write") platform.write(BigInt(step.pa), Buffer.from(step.hex, "hex"));
    if (step.leaf === "TDG.SERVTD.WR") key.push(BigInt(step.in.r8));
    if (!step.leaf?.startsWith("TDH.IMPORT.STATE")) continue;
    const [mbmd, list] = [step.in.r8, step.in.r9].map((operand) => BigInt.asUintN(52, BigInt(operand)));
    const pages = Array.from({ length: 1 + Number(BigInt(step.in.r9) >> 55n) }, (_, i) =>
      platform.read(platform.read64(list + BigInt(8 * i)), PAGE),
    );
    const bundle = { mbmd: platform.read(mbmd, 48), pages };
    state.set(step.leaf.slice("TDH.IMPORT.".length), decrypt(new Uint8Array(BigUint64Array.from(key).buffer), bundle));
  }
  return state;
}

/** Each word that differs, by the header before it and its distance from that. */
function differences(ours: BigUint64Array, intels: BigUint64Array): string[] {
  expect(ours.length).toBe(intels.length);
  const headers = headersOf(intels);
  return [...intels.keys()]
    .filter((i) => ours[i] !== intels[i])
    .map((i) => {
      const { at } = headers.findLast((header) => header.at <= i) as { at: number };
      return `${intels[at].toString(16)}+${i - at}`;
    });
}

test("a TD that came from Intel's module is exported in the very words that it arrived in", () => {
  const intels = intelsState();
  const driver = new MigrationDriver();
  const stateOf = (td): Bundle[] => [driver.exportState("STATE.IMMUTABLE", { tdr: td.tdr }), ...driver.exportRest(td)];
  // Its state takes the place of one of our own TDs', whose keys are known.
  const [carrier, td] = [driver.source(), driver.destination()];
  driver.exchangeKeys(carrier, td);
  for (const bundle of stateOf(carrier)) {
    const words = intels.get(bundle.kind);
    expect(String(driver.import(td, words ? forge(driver.key, bundle, words) : bundle))).toBe("TDX_SUCCESS");
  }
  driver.lp.must("TDH.IMPORT.END", { tdr: td.tdr });

  driver.exchangeKeys(td, driver.destination());
  const changed = stateOf(td)
    .slice(0, 3)
    .flatMap((bundle) => differences(decrypt(driver.key, bundle), intels.get(bundle.kind) as BigUint64Array));
  // The module has a build number and the TD a binding of its own. It has counted one more export and import.
  const OWN = /^(8800010100000002|9910001700000000|9910003f00000080)\+[1-9]/;
  expect(changed.filter((word) => !OWN.test(word))).toEqual(["9810000200000002+1", "9810000200000003+1"]);
});
