/** What can be made to go wrong. docs/reference/seeds.md describes each. */
export type FaultName = 'power-cut' | 'disk-errors' | 'lost-frames' | 'doubled-frames' | 'late-frames';
