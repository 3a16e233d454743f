// This file imports nothing, so that a page in a browser can use it.

/** One look at a machine, as plain data. Any text in it may come from the guest or from its symbols. */
export interface View {
  readonly name: string;
  readonly title: string;
  readonly sections: readonly ViewSection[];
}

/** A table. It may have no rows, and then its note or its problem says why. */
export interface ViewSection {
  readonly title: string;
  /** What holds for the whole table, such as where it lies. */
  readonly note?: string;
  /** What is wrong with the whole table. */
  readonly problem?: string;
  readonly columns: readonly string[];
  readonly rows: readonly ViewRow[];
}

export interface ViewRow {
  /** One for each column. */
  readonly cells: readonly string[];
  /** What is wrong with it. */
  readonly problem?: string;
}
