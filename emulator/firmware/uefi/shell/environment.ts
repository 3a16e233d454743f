import { demand, Status } from '../core/status';

export interface Definition {
  name: string;
  value: string;
  isVolatile: boolean;
}

const MAX_SETTINGS = 4096;
const MAX_LENGTH = 16 * 1024;

/** Variables or aliases. */
export class Definitions {
  private byName = new Map<string, Definition>();
  private readonly fixed = new Set<string>();

  get all(): Definition[] {
    return [...this.byName.values()];
  }

  find(name: string): Definition | undefined {
    return this.byName.get(this.fixed.has(name.toLowerCase()) ? name.toLowerCase() : name);
  }

  get(name: string): string | undefined {
    return this.find(name)?.value;
  }

  /** An empty value deletes it. */
  set(name: string, value: string, isVolatile = true): void {
    demand(name && !this.fixed.has(name.toLowerCase()));
    if (!value) return demand(this.byName.delete(name), Status.NotFound);
    const hasRoom = this.byName.has(name) || this.byName.size < MAX_SETTINGS;
    demand(hasRoom && name.length + value.length <= MAX_LENGTH, Status.OutOfResources);
    this.byName.set(name, { name, value, isVolatile });
  }

  /** One that only the shell may change. */
  fix(name: string, value: string): void {
    this.fixed.add(name);
    if (value) this.byName.set(name, { name, value, isVolatile: true });
  }

  /** Leaves only the fixed ones. Returns a function that brings back the others. */
  setAside(): () => void {
    const before = this.byName;
    const fixedOnes = () => [...this.byName].filter(([name]) => this.fixed.has(name));
    this.byName = new Map(fixedOnes());
    return () => (this.byName = new Map([...before, ...fixedOnes()]));
  }
}

/** The variables that every shell has (UEFI Shell 2.2, section 3.6.1), with a search path over these file systems. */
export function initialVariables(fileSystems: string[]): Definitions {
  const variables = new Definitions();
  const folders = fileSystems.flatMap((name) => [`${name}\\efi\\tools\\`, `${name}\\efi\\boot\\`, `${name}\\`]);
  variables.set('path', folders.join(';'));
  const fixed = { uefishellsupport: '3', uefishellversion: '2.2', uefiversion: '2.70', lasterror: '0x0' };
  for (const [name, value] of Object.entries({ ...fixed, cwd: '', profiles: '' })) variables.fix(name, value);
  return variables;
}

export function initialAliases(): Definitions {
  const aliases = new Definitions();
  const usual = { cat: 'type', 'cd..': 'cd ..', 'cd\\': 'cd \\', copy: 'cp', del: 'rm', dir: 'ls', md: 'mkdir' };
  for (const [name, value] of Object.entries({ ...usual, mount: 'map', move: 'mv', ren: 'mv' }))
    aliases.set(name, value);
  return aliases;
}
