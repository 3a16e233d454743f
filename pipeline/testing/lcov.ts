/** By file and line: how many runs reached it. */
export type Coverage = Map<string, Map<number, number>>;

export function mergeCoverage(parts: readonly Coverage[]): Coverage {
  const whole: Coverage = new Map();
  for (const [file, lines] of parts.flatMap((part) => [...part])) {
    const sums = whole.get(file) ?? new Map<number, number>();
    for (const [line, count] of lines) sums.set(line, (sums.get(line) ?? 0) + count);
    whole.set(file, sums);
  }
  return whole;
}

/** The tracefile format of geninfo(1). */
export function formatLcov(coverage: Coverage): string {
  const records = [...coverage]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([file, lines]) => [
      `SF:${file}`,
      ...[...lines].sort(([a], [b]) => a - b).map(([line, count]) => `DA:${line},${count}`),
      `LF:${lines.size}`,
      `LH:${[...lines.values()].filter(Boolean).length}`,
      'end_of_record',
    ]);
  return `${records.join('\n')}\n`;
}

/** Reads what `formatLcov` wrote. */
export function parseLcov(text: string): Coverage {
  return new Map(
    [...text.matchAll(/^SF:(.*)\n((?:DA:.*\n)*)/gm)].map(([, file, lines]) => [
      file,
      new Map([...lines.matchAll(/(\d+),(\d+)/g)].map(([, line, count]) => [Number(line), Number(count)])),
    ]),
  );
}
