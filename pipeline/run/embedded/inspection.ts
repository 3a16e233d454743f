import { writeFileSync } from 'node:fs';
import type { Machine } from '../../../emulator';
import type { Elf } from '../../../formats/elf';
import { OsdevError } from '../../../messages/osdev-error';
import { createAtomically, writeAtomically } from '../../host/atomic-file';
import { deferCleanup } from '../../host/cleanup';
import { destinationOf } from '../../host/destination';
import { LiveFile } from '../../host/live-file';
import { CpuProfile } from '../../../emulator/inspect/cpu-profile';
import { LiveSymbols } from '../../../emulator/inspect/kernel/live-symbols';
import { Trace } from '../../../emulator/inspect/trace';
import { parseTraceFilter } from '../../../emulator/inspect/trace-filter';
import { TraceLog } from './trace-log';

export interface InspectionFlags {
  trace?: string;
  traceFile?: string;
  cpuProfile?: string;
}

interface Circumstances {
  emulator: string;
  symbols: Elf | undefined;
  /** Takes the lines of a trace that has no file. */
  onTrace(lines: string): void;
}

/** What watches a run from inside. Its files are finished by `close`, or when the user ends the process. */
export function inspect(flags: InspectionFlags, { emulator, symbols, onTrace }: Circumstances) {
  const { traceFile, cpuProfile, trace: items = traceFile === undefined ? undefined : 'interrupts,ports' } = flags;
  if (emulator !== 'embedded') {
    throw new OsdevError(
      'Only the embedded emulator can trace and profile. Use --emulator embedded; QEMU logs interrupts with -d int.',
    );
  }
  if (traceFile === '' || cpuProfile === '') throw new OsdevError("--trace-file and --cpu-profile need a file's name.");
  const names = new LiveSymbols(symbols);
  const filter = items === undefined ? undefined : parseTraceFilter(items);
  // A filter that fits no function is refused before any file is made.
  const trace = filter && new Trace(filter, names, (time, event) => log?.write(time, event));
  const file = traceFile === undefined ? undefined : new LiveFile(traceFile);
  const log: TraceLog | undefined =
    filter && new TraceLog(file ? (lines) => file.append(`${lines}\n`) : onTrace, file !== undefined);
  const profile = cpuProfile ? new CpuProfile(names) : undefined;
  let isClosing = false;
  const endTrace = deferCleanup(() => {
    log?.close();
    // A process that is told to end does not wait for a pipe's reader.
    if (cpuProfile && !isClosing && destinationOf(cpuProfile).path) writeAtomically(cpuProfile, profileText());
  });
  const profileText = () => `${JSON.stringify(profile)}\n`;
  return {
    failed: file?.failed,
    profile,
    onMachine(machine: Machine): void {
      trace?.attach(machine);
      profile?.attach(machine);
    },
    async close(): Promise<void> {
      isClosing = true;
      endTrace();
      await file?.close();
      if (cpuProfile) await createAtomically(cpuProfile, (temporary) => writeFileSync(temporary, profileText()));
    },
  };
}
