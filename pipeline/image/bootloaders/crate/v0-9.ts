import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { type Elf, readElf, readSymbols, SectionFlag, sectionBytes, SectionType } from '../../../../formats/elf';
import { flattenElf } from '../../../../formats/elf-flatten';
import { mebibyte, sectorSize } from '../../../../formats/layout';
import { OsdevError } from '../../../../messages/osdev-error';
import { alignUp, i32, struct, u32, u64 } from '../../../../formats/struct';
import { type Crate, readCrate, tableAt } from '../../../project/cargo/manifest';
import { buildExecutables, findRust, jsonTargetFlags, type Rust } from '../../../build/cargo/rust';
import type { Bootloader, BootRequest } from '../bootloader';
import { cachedStage, resolveBootloader, type ResolvedPackage } from './stage-cache';

/** The `bootloader` crate 0.9, which has the kernel linked into it. The disk is that one program. */
export const linkedCrateLoader: Bootloader = {
  name: 'the bootloader crate 0.9',
  firmwares: ['bios'],
  ownsBiosDisk: true,
  async prepare(request) {
    const { project, kernel, files, onNotice } = request;
    const { crate } = project;
    const rust = await findRust(project.root);
    const loader = crate && (await resolveBootloader(rust, { cwd: crate.folder }));
    if (!crate || !loader) {
      throw new OsdevError(
        `${kernel.name} cannot boot by the bootloader crate: it has no bootloader_api::entry_point!, as 0.11 needs, ` +
          "and the project's Cargo.toml has no dependency `bootloader`, as 0.9 needs. Add one of them.",
      );
    }
    if (files.length > 0)
      throw new OsdevError('The bootloader crate 0.9 has no file system. Remove the extra files and the initrd.');
    if (project.config.boot.cmdline) onNotice('The command line is not used: the bootloader crate passes none.');
    if (kernel.elf?.bits !== 64 || kernel.elf.entry === 0n) {
      throw new OsdevError(
        `${kernel.name} cannot boot: it is not a 64-bit ELF file with an entry point. Define _start.`,
      );
    }

    const content = withKernel(readElf(await buildLoader(request, rust, crate, loader)), kernel.bytes);
    // SeaBIOS on q35 does not boot a smaller disk.
    const size = Math.max(mebibyte, alignUp(content.length, sectorSize));
    return { files, disk: { size, extents: [{ offset: 0, content }] } };
  },
};

/** It is linked with the first kernel that needs it, and keeps its relocations, so that `withKernel` can put in any other. */
function buildLoader({ kernel, onNotice }: BootRequest, rust: Rust, crate: Crate, loader: ResolvedPackage) {
  const { version, folder, features, source } = loader;
  const settings = [
    source ?? sourceText(folder),
    features,
    tableAt(crate.content, 'package', 'metadata', 'bootloader'),
  ];
  const cure = hasLlvmTools(rust)
    ? 'Each release builds only with a Rust version from about the same date. Update the crate or Rust.'
    : 'It needs the LLVM tools. Install them: rustup component add llvm-tools';
  return cachedStage({ rust, title: `bootloader ${version}`, settings, cure, onNotice }, async (workshop) => {
    const own = tableAt(readCrate(folder)?.content, 'package', 'metadata', 'bootloader');
    const target = join(folder, String(own?.target ?? 'x86_64-bootloader.json'));
    const command = [
      ...[
        workshop.rust.cargo,
        'build',
        '--manifest-path',
        join(folder, 'Cargo.toml'),
        '--release',
        '--bin',
        'bootloader',
      ],
      ...['--features', [...features, 'binary'].join(','), `-Zbuild-std=${String(own?.['build-std'] ?? 'core')}`],
      ...['--target', target, ...(await jsonTargetFlags(workshop.rust, workshop))],
    ];
    const env = {
      ...workshop.env,
      KERNEL: kernel.hostPath,
      KERNEL_MANIFEST: crate.path,
      CARGO_ENCODED_RUSTFLAGS: '-Clink-arg=--emit-relocs',
    };
    return (await buildExecutables(command, { ...workshop, env }))[0].path;
  });
}

/** A loader on disk may change without a change of version. */
function sourceText(folder: string): string[] {
  const names = glob.sync(['*.{toml,rs,ld,json}', 'src/**'], { cwd: folder }).sort();
  return names.map((name) => readFileSync(join(folder, name), 'latin1'));
}

function hasLlvmTools({ sysroot }: Rust): boolean {
  const rustlib = join(sysroot, 'lib', 'rustlib');
  const tools = (host: string) => ['llvm-objcopy', 'llvm-objcopy.exe'].map((name) => join(rustlib, host, 'bin', name));
  return existsSync(rustlib) && readdirSync(rustlib).flatMap(tools).some(existsSync);
}

const rela = struct({ offset: u64, type: u32, symbol: u32, addend: u64 });

/** R_X86_64_64, _PC32, _32 and _32S (the x86-64 psABI, 4.4.1), whose low 32 bits grow as their symbol does. */
const additiveRelocations = [1, 2, 10, 11];

/** The flat loader with this kernel at its end, and every mention of the kernel's size or end adjusted. */
function withKernel(loader: Elf, kernel: Uint8Array): Buffer {
  const { base, bytes } = flattenElf(loader);
  const symbols = readSymbols(loader);
  const [start, size] = ['_kernel_start_addr', '_kernel_size'].map((wanted) =>
    symbols.find(({ name }) => name === wanted),
  );
  if (!start || !size)
    throw new OsdevError('The `bootloader` dependency is not one that osdev knows: it has no _kernel_size.');

  const growth = kernel.length - Number(size.address);
  const tables = loader.sections.filter(
    ({ type, info }) => type === SectionType.Rela && loader.sections[info].flags & SectionFlag.Alloc,
  );
  for (const table of tables.map((section) => sectionBytes(loader, section))) {
    for (let at = 0; at < table.length; at += rela.size) {
      const { offset, type, symbol } = rela.read(table, at);
      if (!['_kernel_size', '_kernel_end_addr'].includes(symbols[symbol].name)) continue;
      if (!additiveRelocations.includes(type))
        throw new OsdevError(`The loader has a relocation of type ${type}, which osdev cannot apply.`);
      const place = Number(offset - base);
      i32.set(bytes, place, i32.get(bytes, place) + growth);
    }
  }
  return Buffer.concat([bytes.subarray(0, Number(start.address - base)), kernel]);
}
