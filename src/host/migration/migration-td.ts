import { InputError, type Lp } from "../../api/index.js";
import { expectSuccess, whileBusy } from "../calls.js";
import { TD_FIELD } from "../fields.js";
import type { Guest } from "../guest.js";
import type { HostTd } from "../td/td.js";

/** What a service TD names its target by. */
export type Binding = Readonly<Record<"handle" | "uuid0" | "uuid1" | "uuid2" | "uuid3", bigint>>;

const KEY_ELEMENTS = 4;

export function migrationTdOf({ config }: HostTd): HostTd {
  if (config.migrationTd === null) throw new InputError("a TD that migrates needs the option migrationTd");
  return config.migrationTd;
}

/** TDH.SERVTD.BIND. Binding the same TD again changes nothing, and gives the target's present identity. */
export function bindMigrationTd(lp: Lp, td: HostTd): Binding {
  const operands = { tdr: td.tdr, serviceTdr: migrationTdOf(td).tdr };
  const result = whileBusy(lp, () => lp.call("TDH.SERVTD.BIND", operands));
  expectSuccess(lp, "TDH.SERVTD.BIND", result);
  const { rcx, r10, r11, r12, r13 } = lp.regs;
  return { handle: rcx, uuid0: r10, uuid1: r11, uuid2: r12, uuid3: r13 };
}

/** Each side's migration TD gives the other its encryption key. Real ones attest each other first, and use TLS. */
export function exchangeKeys(...sides: [[Lp, HostTd], [Lp, HostTd]]): void {
  const keys = sides.map(([lp, td]) => serve(lp, td, readKey));
  for (const [i, [lp, td]] of sides.entries()) serve(lp, td, (guest, binding) => writeKey(guest, binding, keys[1 - i]));
}

function serve<T>(lp: Lp, td: HostTd, code: (guest: Guest, binding: Binding) => T): T {
  const binding = bindMigrationTd(lp, td);
  return migrationTdOf(td).vcpus[0].run(lp, (guest) => code(guest, binding));
}

/** Reading element 0 makes a new key, so the order matters. */
function readKey(guest: Guest, binding: Binding): bigint[] {
  return Array.from({ length: KEY_ELEMENTS }, (_, i) => {
    guest.must("TDG.SERVTD.RD", { ...binding, field: TD_FIELD.MIG_ENC_KEY + BigInt(i) });
    return guest.lp.regs.r8;
  });
}

function writeKey(guest: Guest, binding: Binding, key: readonly bigint[]): void {
  for (const [i, value] of key.entries()) {
    guest.must("TDG.SERVTD.WR", { ...binding, field: TD_FIELD.MIG_DEC_KEY + BigInt(i), value, mask: -1 });
  }
}
