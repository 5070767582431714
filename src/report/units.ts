/** Three figures and a unit, such as `1.25 µs`. */
export function duration(nanoseconds: number): string {
  const units = [
    [1e9, "s"],
    [1e6, "ms"],
    [1e3, "µs"],
  ] as const;
  const [size, unit] = units.find(([least]) => nanoseconds >= least * 0.9995) ?? [1, "ns"];
  return `${size === 1 ? Math.round(nanoseconds) : threeFigures(nanoseconds / size)} ${unit}`;
}

export function percent(part: number, whole: number): string {
  const share = whole === 0 ? 0 : (100 * part) / whole;
  if (share > 0 && share < 0.01) return "<0.01%";
  // Rounding must not turn "nearly all" into "all".
  if (share > 99.9 && share < 100) return "99.9%";
  return `${share < 1 ? Number(share.toFixed(2)) : Number(share.toFixed(1))}%`;
}

export function threeFigures(value: number): string {
  return value >= 100 ? Math.round(value).toLocaleString("en-US") : value.toPrecision(3);
}
