import type { Machine } from '../../emulator/machine';
import type { Elf } from '../../formats/elf';
import { OsdevError } from '../../formats/osdev-error';
import { writeAtomically } from '../atomic-file';
import { deferCleanup } from '../cleanup';
import { CpuProfile } from './cpu-profile';
import { LiveSymbols } from './live-symbols';
import { parseTraceFilter, Trace } from './trace';
import { TraceLog } from './trace-log';

export interface InspectionFlags {
  trace?: string;
  traceFile?: string;
  cpuProfile?: string;
}

interface Circumstances {
  emulator: string;
  isDebugged: boolean;
  symbols: Elf | undefined;
  /** Takes the lines of a trace that has no file. */
  onTrace(lines: string): void;
}

/** What watches a run from inside. Its files are finished by `close`, or when the user ends the process. */
export function inspect(flags: InspectionFlags, { emulator, isDebugged, symbols, onTrace }: Circumstances) {
  const { traceFile, cpuProfile, trace: items = traceFile === undefined ? undefined : 'interrupts,ports' } = flags;
  if (emulator !== 'embedded') {
    throw new OsdevError(
      'Only the embedded emulator can trace and profile. Use --emulator embedded; QEMU logs interrupts with -d int.',
    );
  }
  if (traceFile === '' || cpuProfile === '') throw new OsdevError("--trace-file and --cpu-profile need a file's name.");
  if (cpuProfile && isDebugged) throw new OsdevError('A run under GDB cannot be profiled. Leave out --gdb.');
  const names = new LiveSymbols(symbols);
  const filter = items === undefined ? undefined : parseTraceFilter(items);
  const log = filter && new TraceLog(traceFile, onTrace);
  const trace = log && new Trace(filter, names, log);
  const profile = cpuProfile ? new CpuProfile(names) : undefined;
  return {
    onMachine(machine: Machine): void {
      trace?.attach(machine);
      profile?.attach(machine);
    },
    close: deferCleanup(() => {
      log?.close();
      if (cpuProfile) writeAtomically(cpuProfile, `${JSON.stringify(profile)}\n`);
    }),
  };
}
