import { InputError } from "../abi/errors.js";

type Class = abstract new (...parameters: never[]) => object;

const prototypes = new Map<string, object>();

/**
 * Lets instances of a class be part of what a scenario's `setup` returns. Each thread gets a frozen copy of the
 * instance's fields, so whatever changes must be in shared variables. Call it at the top level of a module.
 */
export function shareable(type: Class): void {
  const known = prototypes.get(type.name);
  if (known !== undefined && String(known.constructor) !== String(type)) {
    throw new InputError(`two different shareable classes are named ${type.name}`);
  }
  prototypes.set(type.name, type.prototype);
}

type Reference = { readonly node: number } | { readonly value: unknown };

/** An object graph in a form that survives `postMessage`. Node 0 stands for the platform. */
export interface Packed {
  readonly root: Reference;
  readonly nodes: readonly { readonly type: string; readonly fields: readonly [string, Reference][] }[];
}

const ARRAY = "[]";
const PLAIN = "{}";

export function pack(state: unknown, platform: object): Packed {
  const nodes: { type: string; fields: [string, Reference][] }[] = [{ type: PLAIN, fields: [] }];
  const seen = new Map<object, number>([[platform, 0]]);
  const visit = (value: unknown, path: string): Reference => {
    if (typeof value === "function" || typeof value === "symbol") throw cannotShare(path, `a ${typeof value}`);
    if (typeof value !== "object" || value === null || ArrayBuffer.isView(value)) return { value };
    if (!seen.has(value)) {
      const node = { type: typeOf(value, path), fields: [] as [string, Reference][] };
      seen.set(value, nodes.push(node) - 1);
      for (const [key, field] of Object.entries(value)) node.fields.push([key, visit(field, `${path}.${key}`)]);
    }
    return { node: seen.get(value) as number };
  };
  return { root: visit(state, "state"), nodes };
}

function typeOf(value: object, path: string): string {
  const prototype: object | null = Object.getPrototypeOf(value);
  if (Array.isArray(value)) return ARRAY;
  if (prototype === null || prototype === Object.prototype) return PLAIN;
  const { name } = value.constructor;
  if (prototypes.get(name) === prototype) return name;
  throw cannotShare(path, `an instance of ${name}, which is not shareable()`);
}

function cannotShare(path: string, what: string): InputError {
  return new InputError(`what setup returns goes to every thread, but ${path} is ${what}`);
}

export function unpack({ root, nodes }: Packed, platform: object): unknown {
  const objects = nodes.map(({ type }, i): object => {
    if (i === 0) return platform;
    if (type === ARRAY || type === PLAIN) return type === ARRAY ? [] : {};
    const prototype = prototypes.get(type);
    if (prototype === undefined) throw new InputError(`call shareable(${type}) at the top level of a module`);
    return Object.create(prototype);
  });
  const resolve = (reference: Reference): unknown => ("node" in reference ? objects[reference.node] : reference.value);
  nodes.forEach(({ fields }, i) => {
    for (const [key, reference] of fields) Reflect.set(objects[i], key, resolve(reference));
  });
  // A plain field that one LP changed would change for that LP alone. Frozen, the mistake is an error.
  for (const object of objects.slice(1)) Object.freeze(object);
  return resolve(root);
}
