import { expect } from "vitest";
import { bootHost, createPlatform, type Guest, type HostOptions, type PlatformOptions } from "../../src/index.js";

/** A booted platform, driven from the test's thread. */
export function boot(options: PlatformOptions = {}, hostOptions: HostOptions = {}) {
  const platform = createPlatform({ memoryGiB: 2, ...options });
  const host = bootHost(platform, hostOptions);
  const idle = host.pages.used;
  const expectSound = () => expect(platform.checkInvariants()).toEqual([]);
  const expectEmpty = () => {
    expectSound();
    expect(host.pages.used).toBe(idle);
  };
  return { platform, host, lp: platform.lp(0), expectSound, expectEmpty };
}

export function poke(guest: Guest, gpa: number, value: number): void {
  guest.write(gpa, Uint8Array.of(value));
}

export function peek(guest: Guest, gpa: number): number {
  const byte = new Uint8Array(1);
  guest.read(gpa, byte);
  return byte[0];
}
