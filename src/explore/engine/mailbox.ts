import { type Finding, InputError } from "../../abi/errors.js";
import { findingOf } from "../../runner/findings.js";
import type { Arena } from "./arena.js";

type Letter = { readonly finding: Finding } | { readonly inputError: string } | { readonly fault: string };

const MAX_CHARACTERS = 8000;
/** JSON spells a character in six bytes at most, and a letter has two texts. */
const MAX_BYTES = 16 * MAX_CHARACTERS;

const shortened = (text: string): string => String(text).slice(0, MAX_CHARACTERS);

/** Carries what ended a schedule early from the thread that met it to the one that conducts. */
export class Mailbox {
  private readonly length: Int32Array;
  private readonly bytes: Uint8Array;

  constructor(arena: Arena) {
    this.length = arena.words(1);
    this.bytes = arena.bytes(MAX_BYTES);
  }

  post({ kind, message }: Finding): void {
    this.write({ finding: { kind: shortened(kind), message: shortened(message) } });
  }

  /** For whatever a body throws. */
  postError(error: unknown): void {
    try {
      this.post(findingOf(error));
    } catch {
      if (error instanceof InputError) this.write({ inputError: shortened(error.message) });
      else this.write({ fault: shortened((error as Error).stack ?? String(error)) });
    }
  }

  /** Empties it. An error that is no finding is thrown. */
  collect(): Finding | null {
    if (this.length[0] === 0) return null;
    const letter: Letter = JSON.parse(Buffer.from(this.bytes.subarray(0, this.length[0])).toString());
    this.length[0] = 0;
    if ("finding" in letter) return letter.finding;
    if ("inputError" in letter) throw new InputError(letter.inputError);
    throw Object.assign(new Error(letter.fault.split("\n")[0]), { stack: letter.fault });
  }

  private write(letter: Letter): void {
    const bytes = Buffer.from(JSON.stringify(letter));
    this.bytes.set(bytes);
    this.length[0] = bytes.length;
  }
}
