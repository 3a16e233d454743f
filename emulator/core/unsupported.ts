/** The guest needs something that this machine lacks. It ends the run. */
export class Unsupported extends Error {}
