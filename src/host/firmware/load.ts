import type { Context, Lp } from "../../api/index.js";
import { KIB_4 } from "../memory/sizes.js";
import type { HostTd } from "../td/td.js";
import { sampleFirmwareImage } from "./sample.js";
import { type Firmware, type PageOrder, parseFirmware } from "./tdvf.js";

/** What `--firmware` named, or else a small image that is built in. */
export function firmwareOf({ firmware }: Pick<Context, "firmware">): Firmware {
  return parseFirmware(firmware ?? sampleFirmwareImage());
}

export function loadFirmware(lp: Lp, td: HostTd, { sections }: Firmware, order: PageOrder): void {
  for (const { gpa, bytes, contents, measured } of sections) {
    for (let offset = 0; offset < bytes; offset += KIB_4) {
      td.addPage(lp, gpa + offset, contents.subarray(offset, offset + KIB_4));
      if (measured && order === "page") td.measurePage(lp, gpa + offset);
    }
    if (!measured || order === "page") continue;
    for (let offset = 0; offset < bytes; offset += KIB_4) td.measurePage(lp, gpa + offset);
  }
}
