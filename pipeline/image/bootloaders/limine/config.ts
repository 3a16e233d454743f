import { ElfType } from '../../../../formats/elf';
import { splitPath } from '../../../../formats/file-tree';
import {
  bootVolumePath,
  cfgToConf,
  cmdlineKeys,
  isLimineCfg,
  kernelPathKeys,
  type LimineConf,
  type LimineEntry,
  optionOf,
  readLimineConf,
  requiredFileKeys,
} from '../../../../formats/limine-conf';
import { findMultibootHeader } from '../../../../formats/multiboot';
import { OsdevError } from '../../../../messages/osdev-error';
import { nearest } from '../../../project/settings/spelling';
import { expandTemplate } from '../../../project/template';
import { readText } from '../../../project/settings/text';
import type { BootRequest } from '../bootloader';
import { checkKernel } from '../checks/check-kernel';
import { findBootConfig, oneLine } from '../../../project/sources/boot-config';
import type { Kernel } from '../../reading/kernel';
import { configRemarks, type Remark } from './config-remarks';
import type { LimineLoader } from '../checks/limine-loader';

export const limineConfigPath = '/boot/limine/limine.conf';
const maxRemarks = 20;

/** The text of limine.conf: the project's, or one entry for the kernel. It is checked against the image and the kernel. */
export function limineConfig(request: BootRequest, loader: LimineLoader): string {
  const { project, kernel, variables } = request;
  const file = findBootConfig(project, ['limine.conf', 'limine.cfg']);
  const template = file === undefined ? '' : readText(file);
  const written =
    file === undefined
      ? generate(kernel, loader)
      : expandTemplate(template, variables, file, request.onUnknownVariable);
  const text = isLimineCfg(written) ? cfgToConf(written) : written;
  const origin = file ?? 'limine.conf';

  const conf = readLimineConf(text);
  const { entries } = conf;
  // These come first, since a line that is ignored may be the cause of an error below.
  const remarks = configRemarks(text, request.firmwares, loader);
  report([...remarks, ...(loader.isBuiltIn ? aboutRandomness(conf, kernel) : [])], origin, request);
  if (entries.length === 0)
    throw new OsdevError(`${origin} has no entry. Add one, such as:\n\n${generate(kernel, loader)}`);
  checkPaths(entries, request, origin);
  const own = entries.filter((entry) => names(entry, kernelPathKeys, kernel.path, request));
  if (own.length === 0) request.onNotice(`No entry of ${origin} boots ${kernel.path}.`);
  const protocols = new Set(own.map((entry) => protocolOf(entry, origin)));
  if (loader.isBuiltIn && protocols.size > 0 && !protocols.has('limine')) {
    throw new OsdevError(
      `${origin} boots ${kernel.name} with the protocol "${[...protocols][0]}", and ${loader.name} has only "limine". ` +
        'Set bootloader.limine.version to use upstream Limine.',
    );
  }
  for (const protocol of protocols) checkProtocol(protocol, request, loader);

  const placesCmdline = /\{\{\s*CMDLINE\s*\}\}|\$CMDLINE\b/.test(template);
  const { cmdline } = project.config.boot;
  if (cmdline !== undefined) oneLine(cmdline, 'The command line');
  return withArguments(text, own, placesCmdline ? undefined : cmdline, request);
}

function report(remarks: Remark[], origin: string, { onNotice }: BootRequest): void {
  const sorted = remarks.sort((a, b) => a.line - b.line);
  const messages = [...new Set(sorted.map(({ line, text }) => `${origin}:${line}: ${text}`))];
  for (const message of messages.slice(0, maxRemarks)) onNotice(message);
  if (messages.length > maxRemarks) onNotice(`${origin} has ${messages.length - maxRemarks} more such lines.`);
}

function aboutRandomness(conf: LimineConf, { elf }: Kernel): Remark[] {
  const asksForIt = (key: string) => /^randomi[sz]e_/.test(key) || (key === 'kaslr' && elf?.type === ElfType.Shared);
  return [conf, ...conf.entries]
    .flatMap(({ options }) => options.filter(({ key, value }) => asksForIt(key) && value === 'yes'))
    .map(({ key, line }) => ({ line, text: `the built-in loader ignores ${key}: it randomises nothing.` }));
}

function generate(kernel: Kernel, loader: LimineLoader): string {
  const name = oneLine(kernel.name, "The kernel's name");
  const protocol = loader.isBuiltIn ? 'limine' : protocolFor(kernel);
  return `timeout: 0\n\n/${name}\n    protocol: ${protocol}\n    kernel_path: boot():${kernel.path}\n`;
}

function protocolFor({ kind, bytes }: Kernel): string {
  if (kind === 'multiboot') return findMultibootHeader(bytes, 2) === undefined ? 'multiboot1' : 'multiboot2';
  return kind === 'bzimage' ? 'linux' : 'limine';
}

function protocolOf(entry: LimineEntry, origin: string): string {
  const { title, line } = entry;
  const protocol = optionOf(entry, 'protocol');
  if (protocol) return protocol.value.toLowerCase();
  throw new OsdevError(`${origin}:${line}: the entry "${title}" has no protocol. Add the line "protocol: limine".`);
}

function checkProtocol(protocol: string, request: BootRequest, loader: LimineLoader): void {
  const { kernel, project } = request;
  // The kernel around a library's tests is meant to have no requests.
  const onNotice = project.config.kernel.kind === 'library' ? () => {} : request.onNotice;
  // Upstream also boots PE files by its own protocol, and there is nothing to check in those.
  const isPe = kernel.kind === 'uefi-application' && !loader.isBuiltIn;
  if (protocol === 'limine' && !isPe) checkKernel(kernel, { protocol, loader, onNotice });
  else if (protocol === 'multiboot2') checkKernel(kernel, { protocol: 'multiboot', version: 2 });
  else if (/^multiboot1?$/.test(protocol)) checkKernel(kernel, { protocol: 'multiboot', version: 1 });
}

function comparable(path: string, { ignoresCase }: BootRequest): string {
  const tidy = path.replace(/\/+/g, '/');
  return ignoresCase ? tidy.toUpperCase() : tidy;
}

/** Whether one of the entry's options under `keys` is the file at `path`. */
function names({ options }: LimineEntry, keys: string[], path: string, request: BootRequest): boolean {
  const wanted = comparable(path, request);
  return options.some(
    ({ key, value }) => keys.includes(key) && comparable(bootVolumePath(value) ?? '', request) === wanted,
  );
}

function checkPaths(entries: LimineEntry[], request: BootRequest, origin: string): void {
  const extra = request.files.filter(({ content }) => content).map(({ path }) => `/${splitPath(path).join('/')}`);
  const paths = [request.kernel.path, ...extra];
  const present = new Map([...paths, limineConfigPath].map((path) => [comparable(path, request), path]));
  for (const { key, value, line } of entries.flatMap(({ options }) => options)) {
    if (!requiredFileKeys.includes(key)) continue;
    if (!/^\$?\w+\(.*\):\/|\$\{/.test(value)) {
      const path = value.replace(/^\w+:\/*|^\/+/, '');
      throw new OsdevError(`${origin}:${line}: "${value}" is not a Limine path. Write it as boot():/${path}.`);
    }
    const path = bootVolumePath(value);
    if (path === undefined) continue;
    const spelling = present.get(comparable(path, request));
    if (spelling !== undefined && spelling !== path) {
      request.onNotice(`${origin}:${line}: upstream Limine may not find ${path}. Spell it exactly: ${spelling}.`);
    }
    if (spelling !== undefined) continue;
    const cure = kernelPathKeys.includes(key)
      ? `The kernel is at ${request.kernel.path}: write boot():/boot/{{EXECUTABLE_NAME}}.`
      : `The nearest name there is ${nearest(path, paths)}. If it is another file, add it under [extra-files].`;
    throw new OsdevError(`${origin}:${line}: ${path} is not in the image. ${cure}`);
  }
}

/** Gives the kernel's entries the configured command line in place of their own, and the initrd as a last module. */
function withArguments(
  text: string,
  entries: LimineEntry[],
  cmdline: string | undefined,
  request: BootRequest,
): string {
  const { initrd } = request;
  const lines = text.split('\n').map((line) => [line]);
  for (const entry of entries) {
    const added: string[] = [];
    if (cmdline !== undefined) {
      for (const { key, line } of [...entry.options, ...entry.overridden])
        if (cmdlineKeys.includes(key)) lines[line - 1] = [];
      added.push(`    cmdline: ${cmdline}`);
    }
    if (initrd && !names(entry, ['module_path'], initrd, request)) {
      added.push(`    module_path: boot():${oneLine(initrd, "The initrd's name")}`);
    }
    const last = [entry, ...entry.options, ...entry.overridden].reduce((most, { line }) => Math.max(most, line), 0);
    lines[last - 1].push(...added);
  }
  return `${lines.flat().join('\n').trimEnd()}\n`;
}
