import { frameOf } from "../../abi/addresses.js";
import { VmControls } from "../../abi/vmx.js";
import { Access } from "../../checkpoint/checkpoint.js";
import type { Call } from "../call.js";
import { VcpuField, VmcsField } from "../state/layout.js";
import type { Vcpu } from "../state/vcpu.js";

// L1's virtual APIC, as far as L2 entries and exits depend on it. The host posts a vector in a descriptor, and the
// vector stays requested until L1, whose handlers are not run here, writes its EOI.

const L1 = VmcsField[0];

/** In elements of VAPIC. Each register has 32 bits, and the next is two elements on. */
const enum Apic {
  PPR = 0xa0 / 8,
  IRR = 0x200 / 8,
  STEP = 2,
  IRR_REGISTERS = 8,
}

/** In bytes. A bit for each vector comes before the control word. */
const DESCRIPTOR_CONTROL = 32;
const OUTSTANDING = 1n;
const RVI = 0xff;
const PRIORITY_CLASS = 0xf0;

export function isNotification(vcpu: Vcpu, vector: number): boolean {
  const isEnabled = (vcpu.get(L1.PIN_BASED_VM_EXECUTION_CONTROLS) & VmControls.PIN_BASED_POSTED_INTERRUPTS) !== 0;
  return isEnabled && vcpu.get(L1.POSTED_INTERRUPT_NOTIFICATION_VECTOR) === vector;
}

/** Moves the descriptor's requests to the virtual APIC. Returns whether it had a notification outstanding. */
export function mergePostedInterrupts(call: Call): boolean {
  const { memory, vcpu } = call;
  const descriptor = Number(
    BigInt.asUintN(call.machine.keyIdShift, vcpu.get64(L1.POSTED_INTERRUPT_DESCRIPTOR_ADDRESS)),
  );
  if (frameOf(descriptor) < memory.frames) call.reachPage(Access.WRITE, frameOf(descriptor));
  const control = memory.loadShared(descriptor + DESCRIPTOR_CONTROL);
  const isOutstanding = (control & OUTSTANDING) !== 0n;
  if (isOutstanding) memory.storeShared(descriptor + DESCRIPTOR_CONTROL, control & ~OUTSTANDING);
  for (let n = 0; n < Apic.IRR_REGISTERS; n += 2) {
    const requests = memory.loadShared(descriptor + 4 * n);
    if (requests === 0n) continue;
    memory.storeShared(descriptor + 4 * n, 0n);
    setRequests(vcpu, n, requestsIn(vcpu, n) | Number(BigInt.asIntN(32, requests)));
    setRequests(vcpu, n + 1, requestsIn(vcpu, n + 1) | Number(BigInt.asIntN(32, requests >> 32n)));
  }
  updateRvi(vcpu);
  return isOutstanding;
}

/** Whether L1 has an interrupt to take, whatever its RFLAGS.IF. */
export function hasDeliverableInterrupt(vcpu: Vcpu): boolean {
  return (
    (vcpu.get(L1.GUEST_INTERRUPT_STATUS) & PRIORITY_CLASS) > (vcpu.get(VcpuField.VAPIC, Apic.PPR) & PRIORITY_CLASS)
  );
}

/** L1 has handled the interrupt of the highest priority. */
export function endInterrupt(vcpu: Vcpu): void {
  const vector = vcpu.get(L1.GUEST_INTERRUPT_STATUS) & RVI;
  setRequests(vcpu, vector >> 5, requestsIn(vcpu, vector >> 5) & ~(1 << (vector & 31)));
  updateRvi(vcpu);
}

function requestsIn(vcpu: Vcpu, n: number): number {
  return vcpu.get(VcpuField.VAPIC, Apic.IRR + n * Apic.STEP);
}

function setRequests(vcpu: Vcpu, n: number, requests: number): void {
  vcpu.set(VcpuField.VAPIC, requests, Apic.IRR + n * Apic.STEP);
}

function updateRvi(vcpu: Vcpu): void {
  let highest = 0;
  for (let n = 0; n < Apic.IRR_REGISTERS; n++) {
    if (requestsIn(vcpu, n) !== 0) highest = 32 * n + 31 - Math.clz32(requestsIn(vcpu, n));
  }
  vcpu.set(L1.GUEST_INTERRUPT_STATUS, (vcpu.get(L1.GUEST_INTERRUPT_STATUS) & ~RVI) | highest);
}
