import { splitPath } from '../../../formats/file-tree';
import {
  bootVolumePath,
  cfgToConf,
  cmdlineKeys,
  isLimineCfg,
  kernelPathKeys,
  type LimineEntry,
  readLimineEntries,
  requiredFileKeys,
} from '../../../formats/limine-conf';
import { findMultibootHeader } from '../../../formats/multiboot';
import { OsdevError } from '../../../formats/osdev-error';
import { nearest } from '../../config/spelling';
import { expandTemplate } from '../../config/template';
import { readText } from '../../config/text';
import type { BootRequest } from '../bootloader';
import { checkKernel } from '../checks/check-kernel';
import type { LimineLoader } from '../checks/limine-kernel';
import { findBootConfig, oneLine } from '../config-file';
import type { Kernel } from '../kernel';

export const limineConfigPath = '/boot/limine/limine.conf';

type Loader = LimineLoader & { onlyLimineProtocol?: boolean };

/** The text of limine.conf: the project's, or one entry for the kernel. It is checked against the image and the kernel. */
export function limineConfig(request: BootRequest, loader: Loader): string {
  const { project, kernel, variables } = request;
  const file = findBootConfig(project, ['limine.conf', 'limine.cfg']);
  const template = file === undefined ? '' : readText(file);
  const written =
    file === undefined
      ? generate(kernel, loader)
      : expandTemplate(template, variables, file, request.onUnknownVariable);
  const text = isLimineCfg(written) ? cfgToConf(written) : written;
  const origin = file ?? 'limine.conf';

  const entries = readLimineEntries(text);
  if (entries.length === 0)
    throw new OsdevError(`${origin} has no entry. Add one, such as:\n\n${generate(kernel, loader)}`);
  checkPaths(entries, request, origin);
  const own = entries.filter((entry) => names(entry, kernelPathKeys, kernel.path, request));
  if (own.length === 0) request.onNotice(`No entry of ${origin} boots ${kernel.path}.`);
  const protocols = new Set(own.map((entry) => protocolOf(entry, origin)));
  if (loader.onlyLimineProtocol && protocols.size > 0 && !protocols.has('limine')) {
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

function generate(kernel: Kernel, loader: Loader): string {
  const name = oneLine(kernel.name, "The kernel's name");
  const protocol = loader.onlyLimineProtocol ? 'limine' : protocolFor(kernel);
  return `timeout: 0\n\n/${name}\n    protocol: ${protocol}\n    kernel_path: boot():${kernel.path}\n`;
}

function protocolFor({ kind, bytes }: Kernel): string {
  if (kind === 'multiboot') return findMultibootHeader(bytes, 2) === undefined ? 'multiboot1' : 'multiboot2';
  return kind === 'bzimage' ? 'linux' : 'limine';
}

function protocolOf({ options, title, line }: LimineEntry, origin: string): string {
  const protocol = options.find(({ key }) => key === 'protocol');
  if (protocol) return protocol.value.toLowerCase();
  throw new OsdevError(`${origin}:${line}: the entry "${title}" has no protocol. Add the line "protocol: limine".`);
}

function checkProtocol(protocol: string, request: BootRequest, loader: Loader): void {
  const { kernel, project } = request;
  // The kernel around a library's tests is meant to have no requests.
  const onNotice = project.config.kernel.kind === 'library' ? () => {} : request.onNotice;
  // Upstream also boots PE files by its own protocol, and there is nothing to check in those.
  const isPe = kernel.kind === 'uefi-application' && !loader.onlyLimineProtocol;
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
  const present = new Set([...paths, limineConfigPath].map((path) => comparable(path, request)));
  for (const { key, value, line } of entries.flatMap(({ options }) => options)) {
    if (!requiredFileKeys.includes(key)) continue;
    if (!/^\$?\w+\(.*\):\/|\$\{/.test(value)) {
      const path = value.replace(/^\w+:\/*|^\/+/, '');
      throw new OsdevError(`${origin}:${line}: "${value}" is not a Limine path. Write it as boot():/${path}.`);
    }
    const path = bootVolumePath(value);
    if (path === undefined || present.has(comparable(path, request))) continue;
    const cure = kernelPathKeys.includes(key)
      ? `The kernel lies at ${request.kernel.path}: write boot():/boot/{{EXECUTABLE_NAME}}.`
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
      for (const { key, line } of entry.options) if (cmdlineKeys.includes(key)) lines[line - 1] = [];
      added.push(`    cmdline: ${cmdline}`);
    }
    if (initrd && !names(entry, ['module_path'], initrd, request)) {
      added.push(`    module_path: boot():${oneLine(initrd, "The initrd's name")}`);
    }
    lines[(entry.options.at(-1) ?? entry).line - 1].push(...added);
  }
  return `${lines.flat().join('\n').trimEnd()}\n`;
}
