import { gcmOpen, gcmSeal } from "../../../src/hw/aes-gcm.js";
import { type Bundle, PAGE } from "./migration-driver.js";

// What a test that knows the key can do with a state bundle.

type Sealed = Pick<Bundle, "mbmd" | "pages">;

const ivOf = (mbmd: Uint8Array) => Buffer.concat([mbmd.subarray(16, 24), mbmd.subarray(4, 6)], 12);
const aadOf = (mbmd: Uint8Array) => Uint8Array.from(mbmd.subarray(0, 32)).fill(0, 4, 6).fill(0, 16, 24);

export function decrypt(key: Uint8Array, { mbmd, pages }: Sealed): BigUint64Array {
  const plaintext = gcmOpen(key, ivOf(mbmd), aadOf(mbmd), mbmd.subarray(32), Buffer.concat(pages));
  if (plaintext === null) throw new Error("the bundle's tag is wrong");
  return new BigUint64Array(Uint8Array.from(plaintext).buffer);
}

/** The bundle with other contents, and a correct tag. */
export function forge(key: Uint8Array, bundle: Bundle, words: BigUint64Array): Bundle {
  const { mbmd } = bundle;
  const { ciphertext, tag } = gcmSeal(key, ivOf(mbmd), aadOf(mbmd), new Uint8Array(words.buffer));
  const pages = bundle.pages.map((_, i) => ciphertext.subarray(i * PAGE, (i + 1) * PAGE));
  return { ...bundle, mbmd: Buffer.concat([mbmd.subarray(0, 32), tag]), pages };
}

/** Where the header of each list and sequence is, and how many values follow it. */
export function headersOf(words: BigUint64Array): { at: number; values: number }[] {
  const headers = [];
  for (let page = 0; page < words.length; page += PAGE / 8) {
    headers.push({ at: page, values: 0 });
    for (let at = page + 1; at < page + Number(words[page] & 0xffffn) / 8; ) {
      const values = (1 + Number((words[at] >> 34n) & 0xfn)) * (1 + Number((words[at] >> 38n) & 0x1ffn));
      headers.push({ at, values });
      at += 1 + values;
    }
  }
  return headers;
}
