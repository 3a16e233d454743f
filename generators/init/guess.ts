/** A dotted key of osdev.toml, and why it has that value. */
export interface Guess {
  key: string;
  value: string | string[] | boolean;
  reason: string;
}

export interface Adoption {
  /** Where osdev.toml belongs. */
  folder: string;
  guesses: Guess[];
  /** What is left for the user to do. */
  advice: string[];
}
