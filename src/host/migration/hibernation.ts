import { InputError, type Lp } from "../../api/index.js";
import type { HostTd } from "../td/td.js";
import type { Bundle } from "./bundle.js";
import { Exporter } from "./exporter.js";
import { inLists } from "./gpa-list.js";
import { Importer } from "./importer.js";

/**
 * One TD's trip through S4. The module numbers TDs as they begin to hibernate, and their keys depend on the numbers,
 * so `beginResume` must go in the order of the constructors. The long parts, `save` and `restore`, may run at once.
 */
export class Hibernation {
  private readonly exporter: Exporter;
  private readonly importer: Importer;
  private readonly header: Bundle;
  private image: readonly Bundle[] = [];

  /** Begins the export. No LP may be running one of the VCPUs. */
  constructor(lp: Lp, td: HostTd) {
    if (!td.host.has("S4")) throw new InputError("hibernation needs the feature S4");
    this.exporter = new Exporter(td);
    this.importer = new Importer(td);
    td.addStreams(lp, 1);
    this.header = this.exporter.start(lp, true);
  }

  /** Exports all the rest, and destroys the TD. Once every TD is saved, call the host's `restart`. */
  save(lp: Lp): void {
    const { exporter } = this;
    exporter.pause(lp);
    this.image = [
      ...exporter.finalState(lp),
      exporter.token(lp, true),
      ...inLists(exporter.td.mmu.mappings()).map((mappings) => exporter.memory(lp, 0, mappings)),
    ];
    exporter.td.destroy(lp);
  }

  beginResume(lp: Lp): void {
    this.importer.prepare(lp, 1);
    this.importer.receive(lp, this.header, true);
  }

  /** Once every TD is restored, call TDH.SYS.S4_END, which makes the images worthless. */
  restore(lp: Lp): void {
    for (const bundle of this.image) this.importer.receive(lp, bundle);
  }

  /** Lets the TD run. */
  finish(lp: Lp): void {
    this.importer.end(lp);
  }
}
