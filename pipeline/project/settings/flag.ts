/** Which commands and executors take a flag, and where their help lists it. */
export type FlagGroup = 'machine' | 'ending' | 'image' | 'format' | 'output' | 'debugging' | 'screen' | 'test';

/** A flag of the command, which is also an option of the boot and test executors. */
export interface Flag {
  /** In camelCase, as Nx has it. */
  name: string;
  group: FlagGroup;
  /** An array's flag may be repeated. */
  type: 'string' | 'number' | 'boolean' | 'array';
  choices?: readonly string[];
  /** What `--help` calls its value. A switch has none. */
  value?: string;
  help: string;
  /** Its description in that executor's schema, if that is not `help`. With false the executor lacks it. */
  boot?: string | false;
  test?: string | false;
  /** Any text will do, so Nx may have read it as a number. */
  isFreeText?: boolean;
}

/** What a setting says of its flag. The rest follows from the setting, and the name by default from its key. */
export interface SettingFlag extends Omit<Flag, 'name' | 'type' | 'choices'> {
  name?: string;
  /** A table of [[test.cases]] may set it for one test, under the flag's name. */
  isPerTest?: boolean;
  /** For a list: makes the setting's value of the flag's values, which Nx has also split at their commas. */
  readList?(words: string[]): unknown[];
}
