import { concat } from '../../../../formats/bytes';
import { guid as guidField } from '../../../../formats/gpt';
import type { Stateful } from '../../../core/state';
import { type Gate, service } from './gate';
import { encodeString, type GuestMemory } from './guest-memory';
import { Guid } from './guids';
import { demand, refuse, Status } from './status';

export enum VariableAttribute {
  NonVolatile = 1,
  BootServiceAccess = 2,
  RuntimeAccess = 4,
  AppendWrite = 0x40,
}
const { NonVolatile, BootServiceAccess, RuntimeAccess, AppendWrite } = VariableAttribute;
const STORED_ATTRIBUTES = NonVolatile | BootServiceAccess | RuntimeAccess;
const AUTHENTICATED = 0xb0;

/** The variables that the global vendor has, and may be written (UEFI 2.10, section 3.3), with their attributes. */
const GLOBAL_VARIABLES: [RegExp, number][] = [
  [/^(Boot|Driver|SysPrep|Key)[0-9A-F]{4}$|^(Boot|Driver|SysPrep)Order$/, STORED_ATTRIBUTES],
  [/^(BootNext|Timeout|Lang|PlatformLang|ConIn|ConOut|ErrOut|OsIndications|HwErrRecSupport)$/, STORED_ATTRIBUTES],
  [/^(ConInDev|ConOutDev|ErrOutDev)$/, BootServiceAccess | RuntimeAccess],
];

const STORE_SIZE = 256 * 1024;
const MAX_VARIABLE_SIZE = 32 * 1024;
/** What a variable takes of the store, besides its name and data. */
const OVERHEAD = 64;

interface Variable {
  name: string;
  vendor: string;
  attributes: number;
  data: Uint8Array;
  readOnly?: boolean;
}

/** The variable services (UEFI 2.10, section 8.2). Non-volatile variables last until the run ends. */
export class Variables implements Stateful {
  /** By vendor and name, the oldest first. */
  state = { all: {} as Record<string, Variable> };

  constructor(
    private readonly memory: GuestMemory,
    private readonly gate: Gate,
  ) {}

  readonly services = {
    GetVariable: service('qqqqq', (name, vendor, attributes, size, data) => {
      demand(name && vendor && size);
      const variable = this.find(this.keyAt(name, vendor));
      demand(variable && this.isVisible(variable), Status.NotFound);
      demand(data || this.memory.word(size) < variable.data.length);
      this.memory.setU32(attributes, variable.attributes);
      demand(this.memory.offer(size, data, variable.data), Status.BufferTooSmall);
    }),
    GetNextVariableName: service('qqq', (size, name, vendor) => {
      demand(size && name && vendor);
      demand(encodeString(this.memory.string(name)).length <= this.memory.word(size));
      const visible = Object.entries(this.state.all).filter(([, variable]) => this.isVisible(variable));
      const previous = visible.findIndex(([key]) => key === this.keyAt(name, vendor));
      demand(previous >= 0 || this.memory.string(name) === '');
      const [, next] = visible.at(previous + 1) ?? refuse(Status.NotFound);
      demand(this.memory.offer(size, name, encodeString(next.name)), Status.BufferTooSmall);
      this.memory.set(guidField, vendor, next.vendor);
    }),
    SetVariable: service('qqipq', (name, vendor, attributes, size, data) => {
      demand(name && vendor && (data || !size) && size <= MAX_VARIABLE_SIZE);
      demand(!(attributes & ~(STORED_ATTRIBUTES | AppendWrite | AUTHENTICATED)));
      if (attributes & AUTHENTICATED) return this.gate.lacks('authenticated variables');
      const { memory } = this;
      this.set({ name: memory.string(name), vendor: memory.guid(vendor), attributes, data: memory.read(data, size) });
      return Status.Success;
    }),
  };

  readonly QueryVariableInfo = service('iqqq', (attributes, storeSize, remainingSize, variableSize) => {
    demand(attributes & BootServiceAccess && storeSize && remainingSize && variableSize);
    demand(!this.gate.atRuntime || attributes & RuntimeAccess);
    this.memory.setWord(storeSize, STORE_SIZE);
    this.memory.setWord(remainingSize, this.remainingSize);
    this.memory.setWord(variableSize, MAX_VARIABLE_SIZE);
  });

  lasting(): object {
    const isKept = ([, { attributes }]: [string, Variable]) => attributes & NonVolatile;
    return { all: Object.fromEntries(Object.entries(this.state.all).filter(isKept)) };
  }

  define(variable: Variable): void {
    this.state.all[variable.vendor + variable.name] = variable;
  }

  private get remainingSize(): number {
    return Object.values(this.state.all).reduce((left, variable) => left - sizeOf(variable), STORE_SIZE);
  }

  private find(key: string): Variable | undefined {
    return Object.hasOwn(this.state.all, key) ? this.state.all[key] : undefined;
  }

  private keyAt(name: bigint, vendor: bigint): string {
    return this.memory.guid(vendor) + this.memory.string(name);
  }

  private isVisible({ attributes }: Variable): boolean {
    return !this.gate.atRuntime || (attributes & RuntimeAccess) !== 0;
  }

  private set(given: Variable): void {
    const key = given.vendor + given.name;
    const old = this.find(key);
    const appends = (given.attributes & AppendWrite) !== 0;
    const attributes = given.attributes & STORED_ATTRIBUTES;
    demand(given.name && (attributes === 0 || attributes & BootServiceAccess));
    demand(!old?.readOnly, Status.WriteProtected);
    if (given.vendor === Guid.GlobalVariable && attributes && given.data.length > 0) {
      demand(attributes === GLOBAL_VARIABLES.find(([pattern]) => pattern.test(given.name))?.[1]);
    }
    demand(!old || !this.gate.atRuntime || old.attributes === STORED_ATTRIBUTES, Status.WriteProtected);
    demand(!old || attributes === 0 || attributes === old.attributes);
    if (attributes === 0 || given.data.length === 0) {
      demand(appends || old, Status.NotFound);
      if (!appends) Reflect.deleteProperty(this.state.all, key);
      return;
    }
    demand(!this.gate.atRuntime || attributes === STORED_ATTRIBUTES);
    const variable = {
      ...given,
      attributes,
      data: appends && old ? concat([old.data, given.data]) : given.data,
    };
    const fits = sizeOf(variable) <= this.remainingSize + (old ? sizeOf(old) : 0);
    demand(fits && variable.data.length <= MAX_VARIABLE_SIZE, Status.OutOfResources);
    this.define(variable);
  }
}

function sizeOf({ name, data }: Variable): number {
  return OVERHEAD + 2 * name.length + data.length;
}
