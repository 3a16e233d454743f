/** The candidate that is the fewest edits away from `word`, whatever the letter case. */
export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = plain(word);
  let best: { candidate: string; edits: number } | undefined;
  for (const candidate of candidates) {
    // The difference in length is the least that it can take.
    if (best && Math.abs(candidate.length - typed.length) >= best.edits) continue;
    const edits = distance(typed, candidate.toLowerCase());
    if (!best || edits < best.edits) best = { candidate, edits };
  }
  return best?.candidate;
}

/** The same, but only if `word` can be a slip for it. */
export function misspelt(word: string, candidates: Iterable<string>): string | undefined {
  const typed = plain(word);
  const meant = nearest(typed, candidates);
  return meant !== undefined && distance(typed, meant.toLowerCase()) <= typed.length / 3 ? meant : undefined;
}

const longestWord = 100;

/** With full-width letters, as an input method types them, made the usual ones. */
function plain(word: string): string {
  return word.slice(0, longestWord).normalize('NFKC').toLowerCase();
}

/** Insertions, deletions, substitutions and swaps of neighbours (the optimal string alignment distance). */
export function distance(a: string, b: string): number {
  const edits = Array.from({ length: a.length + 1 }, (_, i) => Array.from({ length: b.length + 1 }, (_, j) => i + j));
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      edits[i][j] = Math.min(
        edits[i - 1][j] + 1,
        edits[i][j - 1] + 1,
        edits[i - 1][j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? edits[i - 2][j - 2] + 1 : Infinity,
      );
    }
  }
  return edits[a.length][b.length];
}
