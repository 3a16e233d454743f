/**
 * A failure that the user can mend. Its message says what is wrong, where, and what to do, and is shown without a stack
 * trace. Any other exception is a fault in osdev.
 */
export class OsdevError extends Error {
  override name = 'OsdevError';
}
