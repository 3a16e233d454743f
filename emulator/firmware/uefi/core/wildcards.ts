export function hasWildcard(name: string): boolean {
  return /[*?[]/.test(name);
}

/** `*`, `?` and sets such as `[a-cx]`, in any letter case (UEFI Shell 2.2, section 3.7.1). */
export function matches(name: string, pattern: string): boolean {
  const text = name.toUpperCase();
  /** For each length, whether the pattern so far matches that much of the text. */
  let reached = Array.from({ length: text.length + 1 }, (_, length) => length === 0);
  for (const part of pattern.toUpperCase().match(/\[[^\]]+\]|[^]/g) ?? []) {
    const [before, shortest] = [reached, reached.indexOf(true)];
    if (shortest < 0) return false;
    reached = before.map((_, length) =>
      part === '*' ? length >= shortest : length > 0 && before[length - 1] && accepts(part, text[length - 1]),
    );
  }
  return reached[text.length];
}

function accepts(part: string, character: string): boolean {
  if (part.length === 1) return part === '?' || part === character;
  const ranges = [...part.slice(1, -1).matchAll(/([^])(?:-([^]))?/g)];
  return ranges.some(([, first, last = first]) => character >= first && character <= last);
}
