import { createCipheriv, createDecipheriv } from "node:crypto";
import { Page } from "../abi/addresses.js";
import { createPlatform } from "../api/platform.js";
import { bootHost } from "../host/host.js";
import { Migration } from "../host/migration/migration.js";
import { LeafTimer } from "./leaf-timer.js";
import type { Work } from "./timing.js";

const PAGES = 512;

/** One call of `leaf` on 512 pages, timed within a cold migration by the reference host that is then aborted. */
export function bundleWork(leaf: "TDH.EXPORT.MEM" | "TDH.IMPORT.MEM"): Work {
  const host = bootHost(createPlatform());
  const lp = host.platform.lp(0);
  const config = { migrationTd: host.buildTd(lp) };
  const source = host.buildTd(lp, config);
  source.vcpus[0].run(lp, (guest) => {
    for (let gpa = 0; gpa < PAGES * Page.BYTES; gpa += Page.BYTES) {
      guest.accept(gpa);
      guest.write(gpa, new Uint8Array(Page.BYTES).fill(0x5a));
    }
  });
  const migration = new Migration(source, host.defineTd(config));
  let spent = 0;
  lp.processor.call.observer = new LeafTimer((name, milliseconds) => {
    if (name === leaf) spent += milliseconds;
  });
  const run = (): number => {
    spent = 0;
    migration.start(lp);
    migration.pause(lp);
    migration.copy(lp);
    if (migration.counts.pagesSent !== PAGES) throw new Error(`the bundle had ${migration.counts.pagesSent} pages`);
    migration.abort(lp);
    return spent;
  };
  return { name: leaf, ops: 1, run };
}

/** The cipher alone, each page a message of its own with eight bytes of associated data, as in a bundle. */
export function cipherWork(direction: "encrypt" | "decrypt"): Work {
  const [key, iv, entry] = [32, 12, 8].map((bytes) => Buffer.alloc(bytes, 7));
  const seal = (page: Buffer): { page: Buffer; tag: Buffer } => {
    const cipher = createCipheriv("aes-256-gcm", key, iv).setAAD(entry);
    const sealed = cipher.update(page);
    cipher.final();
    return { page: sealed, tag: cipher.getAuthTag() };
  };
  const pages = Array.from({ length: PAGES }, () => seal(Buffer.alloc(Page.BYTES, 0x5a)));
  const open = ({ page, tag }: (typeof pages)[number]): void => {
    const decipher = createDecipheriv("aes-256-gcm", key, iv).setAAD(entry).setAuthTag(tag);
    decipher.update(page);
    decipher.final();
  };
  const run = (): void => {
    for (const sealed of pages) direction === "encrypt" ? seal(sealed.page) : open(sealed);
  };
  return { name: `node:crypto AES-256-GCM of ${PAGES} pages`, ops: 1, run };
}
