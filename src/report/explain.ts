import { groupBy } from "../analysis/group-by.js";
import { Reach, reachOf } from "../conflicts/relation.js";
import type { Culprits } from "../explain/culprits.js";
import type { DecodedLeaf, Explanation, Item } from "../explain/explain.js";
import type { DecodedField } from "../explain/field.js";
import type { DecodedEntry } from "../explain/sept-entry.js";
import { describeCause, wrap } from "./conflicts.js";
import { bold, count, dim, plain, plural } from "./terminal.js";

const LABEL_WIDTH = 12;
const INDENT = " ".repeat(LABEL_WIDTH);
const SIZES = ["4K", "2M", "1G", "512G", "256T"];

function row(label: string, pieces: readonly string[], separator = ", "): string[] {
  return wrap(pieces, separator, INDENT).map((line, i) =>
    i === 0 ? `  ${label}`.padEnd(LABEL_WIDTH) + line.slice(LABEL_WIDTH) : line,
  );
}

const prose = (label: string, text: string): string[] => row(label, text.split(" "), " ");

export function renderExplanation({ items, dropped }: Explanation): string {
  if (items.length === 0) return "No failed SEAMCALL or TDCALL, status, leaf or field was found.";
  // A log repeats one failure with other times and addresses.
  const alike = groupBy(items, ({ leaf, rax, entry, field }) =>
    JSON.stringify([leaf, rax, entry?.level, entry?.state, field]),
  );
  const blocks = alike.map(([item, ...repeats]) => renderItem(item, repeats).join("\n"));
  return [...blocks, ...(dropped === 0 ? [] : [`${count(dropped)} more were found and left out.`])].join("\n\n");
}

function renderItem(item: Item, repeats: readonly Item[]): string[] {
  const { line, lineNumber, leaf, status, operand, rax, call, entry, field, locks } = item;
  const name = rax && `${status ?? rax.value}${operand === null ? "" : `(${operand})`}`;
  const more = repeats.length === 0 ? "" : `, and ${plural(repeats.length, "more line")} like it`;
  return [
    bold(plain([leaf, name].filter(Boolean).join(": ") || (field?.name ?? ""))),
    ...(/\s/.test(line.trim())
      ? [dim(`  ${`line ${lineNumber}`.padEnd(LABEL_WIDTH - 3)} ${plain(line.trim())}${more}`)]
      : []),
    ...(rax === null ? [] : statusRows(rax, operand === null ? [] : namesAt(call, operand))),
    ...(call === null || rax !== null ? [] : leafRows(leaf, call)),
    ...(entry === null ? [] : row("entry", describeEntry(entry))),
    ...(call === null ? [] : allowedRows(status, call)),
    ...(field === null ? [] : fieldRows(field)),
    ...(locks === null ? [] : culpritRows(locks, item)),
    ...(rax === null ? [] : prose("remedy", (status === "TDX_OPERAND_BUSY" && locks?.[0]?.remedy) || rax.remedy)),
  ];
}

/** The leaf's names for what it has in a register. */
function namesAt(call: DecodedLeaf | null, register: string): string[] {
  return Object.entries(call?.operands ?? {})
    .filter(([, place]) => place === register.toLowerCase())
    .map(([name]) => name);
}

function statusRows(
  { value, flags, class: className, details, meaning }: NonNullable<Item["rax"]>,
  names: readonly string[],
): string[] {
  const detail = details === null ? [] : [names.length === 0 ? details : `${details} (${names.join(", ")})`];
  return [
    ...row("status", [value, flags.join(" ") || "no flags", `class ${className}`, ...detail]),
    ...prose("meaning", meaning),
  ];
}

function leafRows(leaf: string | null, call: DecodedLeaf): string[] {
  const { instruction, number, feature, versions, interruptible, operands } = call;
  const facts = [
    `${instruction} ${number} (0x${number.toString(16)})`,
    versions > 1 && `versions 0 to ${versions - 1}`,
    feature && `needs ${feature}`,
    interruptible && "interruptible",
  ];
  const places = Object.entries(operands).map(
    ([name, place]) => `${name} in ${place.toUpperCase().replace(":", " from bit ")}`,
  );
  return [
    ...row(
      "leaf",
      facts.filter((fact) => typeof fact === "string"),
    ),
    ...row("operands", places),
    ...row("TD is", call.opStates),
    ...row("entry is", call.septStates),
    ...row("busy", [`see \`tdxsim conflicts ${leaf}\``]),
  ];
}

function allowedRows(status: Item["status"], { opStates, septStates }: DecodedLeaf): string[] {
  if (status === "TDX_OP_STATE_INCORRECT") return row("allowed", opStates);
  return status === "TDX_EPT_ENTRY_STATE_INCORRECT" ? row("allowed", septStates) : [];
}

function describeEntry({ level, state, vm, leaf, permissions, hpa }: DecodedEntry): string[] {
  const parts = [
    state,
    level !== null && `level ${level} (${SIZES[level] ?? "?"})`,
    !!vm && `L2 VM ${vm}`,
    permissions,
    hpa && `${leaf ? "page" : "table"} at ${hpa}`,
  ];
  return parts.filter((part) => typeof part === "string");
}

function fieldRows({ name, id, scope, element, elements, elementBytes, readers, writers }: DecodedField): string[] {
  const size =
    elements === 1
      ? plural(elementBytes, "byte")
      : `element ${element} of ${count(elements)}, ${plural(elementBytes, "byte")} each`;
  return [
    ...row("field", [name, id, `scope ${scope}`, size]),
    ...row("read by", readers.length === 0 ? ["nobody"] : readers),
    ...row("set by", writers.length === 0 ? ["the module alone"] : writers),
  ];
}

/** Of the calls that were wrong in themselves, those that were given a page in use are too many to help. */
function culpritRows(locks: readonly Culprits[], { leaf, status, operand }: Item): string[] {
  const label = status === "TDX_OPERAND_BUSY_HOST_PRIORITY" ? "lost by" : "held by";
  if (locks.length === 0) return prose(label, "No call was found that makes this one busy there.");
  const likely = locks.filter(({ failsAnyway, relation }) => !(failsAnyway && reachOf(relation) === Reach.PAGE));
  return (likely.length > 0 ? likely : locks).flatMap((culprits, i) => {
    const cause = describeCause(leaf === null ? { ...culprits, only: null } : culprits);
    const head = operand === null ? `${culprits.answer}, ${cause}:` : `${cause}:`;
    return [...row(i === 0 ? label : "or", [head]), ...wrap(culprits.leaves, ", ", `${INDENT}  `)];
  });
}
