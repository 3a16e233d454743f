export type Value = string | number | boolean | readonly Value[] | { readonly [key: string]: Value | undefined };

/** A dotted key of osdev.toml, and why it has that value. */
export interface Guess {
  key: string;
  value: Value;
  reason: string;
}

export interface Findings {
  guesses: Guess[];
  /** What is left for the user to do. */
  advice: string[];
}

/** A kernel, and how it is built. */
export interface Build extends Findings {
  /** Where osdev.toml belongs. */
  folder: string;
}

export function valueOf(guesses: readonly Guess[], key: string): Value | undefined {
  return guesses.find((guess) => guess.key === key)?.value;
}
