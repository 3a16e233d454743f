import { existsSync, realpathSync } from 'node:fs';
import { OsdevError } from '../../formats/osdev-error';
import { saveBoot } from '../../pipeline/boot';
import { isTestBinary } from '../../pipeline/cargo/test-binary';
import { readSymbolFile } from '../../pipeline/diagnosis/symbol-file';
import { runFile } from '../../pipeline/run-file';
import { parseGdbPort } from '../../pipeline/runners/gdb-port';
import { statusOf } from '../../pipeline/runners/report';
import { formatVerdict, wantsColour } from '../../pipeline/verdict';
import { openKeyboard } from './keyboard';
import { openProject, type ProjectFlags } from './project-flags';
import type { RunnerArguments } from './runner-arguments';

export interface RunFlags extends ProjectFlags {
  report?: string;
  screenshot?: string;
  quiet?: boolean;
  symbols?: string;
  gdb?: string;
}

export async function run(file: string, flags: RunFlags, { qemu, harness }: RunnerArguments): Promise<number> {
  const project = openProject(flags);
  const onNotice = (message: string) => void (flags.quiet || process.stderr.write(`${message}\n`));
  for (const output of [flags.report, flags.screenshot]) refuseToReplace(file, output);
  if (harness.length > 0 && !isTestBinary(file)) {
    throw new OsdevError(
      `${harness[0]} is neither a flag nor an option of QEMU. Give one file; for the kernel, use --cmdline.`,
    );
  }
  if (harness.length > 0) onNotice(`A kernel cannot be given ${harness.join(' ')}, so all its tests run.`);

  const result = await runFile(project, file, {
    qemuArgs: qemu,
    gdb: parseGdbPort(flags.gdb),
    symbols: flags.symbols === undefined ? undefined : readSymbolFile(flags.symbols),
    onSerial: (bytes) => void process.stdout.write(Buffer.from(bytes)),
    onNotice,
    // The embedded emulator reads no input, so that its runs repeat.
    openInput: ({ emulator }) => (emulator === 'embedded' ? undefined : openKeyboard()),
  });
  process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
  await saveBoot(result, { report: flags.report, screen: flags.screenshot });
  return statusOf(result.report);
}

function refuseToReplace(file: string, output?: string): void {
  if (output && existsSync(output) && existsSync(file) && realpathSync(output) === realpathSync(file)) {
    throw new OsdevError(`Writing ${output} would replace the file that is booted. Choose another name.`);
  }
}
