import { join } from 'node:path';
import { OsdevError } from '../../../../messages/osdev-error';
import { writeAtomically } from '../../../host/atomic-file';
import { jsonTargetFlags, outputOf, type Rust } from '../../../build/cargo/rust';
import { cachedStage, resolveBootloader, type Workshop } from './stage-cache';

/** Each is a crate of its own. A JSON target lies in the `bootloader` crate. */
const stages = {
  uefi: { target: 'x86_64-unknown-uefi', profile: 'release' },
  'bios-boot-sector': { target: 'i386-code16-boot-sector.json', profile: 'stage-1' },
  'bios-stage-2': { target: 'i386-code16-stage-2.json', profile: 'stage-2' },
  'bios-stage-3': { target: 'i686-stage-3.json', profile: 'stage-3' },
  'bios-stage-4': { target: 'x86_64-stage-4.json', profile: 'stage-4' },
};

export type StageName = keyof typeof stages;

/** The executable of one stage of `bootloader` 0.11. */
export function buildStage(name: StageName, version: string, rust: Rust, onNotice: (message: string) => void) {
  const crate = `bootloader-x86_64-${name}`;
  const cure =
    'Each release builds only with a Rust version from about the same date. Update bootloader_api or Rust, or set bootloader.crate.version.';
  return cachedStage({ rust, title: `${crate} ${version}`, cure, onNotice }, async (workshop) => {
    const { target, profile } = stages[name];
    const targetFlags =
      name === 'uefi'
        ? ['--target', target]
        : [
            '--target',
            join(await sourceOf(version, workshop), target),
            ...(await jsonTargetFlags(workshop.rust, workshop)),
          ];
    const command = [
      ...[workshop.rust.cargo, 'install', crate, '--version', version, '--locked', '--profile', profile],
      ...['--root', workshop.cwd, '--force', '--no-track'],
      ...['-Zbuild-std=core', '-Zbuild-std-features=compiler-builtins-mem', ...targetFlags],
    ];
    await outputOf(command, workshop);
    return join(workshop.cwd, 'bin', name === 'uefi' ? `${crate}.efi` : crate);
  });
}

/** cargo fetches a crate's source only for a package that depends on it. */
async function sourceOf(version: string, workshop: Workshop): Promise<string> {
  const cwd = join(workshop.cwd, `source-${version}`);
  const manifest = [
    '[workspace]',
    '[package]\nname = "source"\nversion = "0.0.0"\nedition = "2021"',
    `[dependencies]\nbootloader = { version = "=${version}", default-features = false }`,
  ];
  writeAtomically(join(cwd, 'Cargo.toml'), manifest.join('\n'));
  writeAtomically(join(cwd, 'src', 'lib.rs'), '');
  const found = await resolveBootloader(workshop.rust, { ...workshop, cwd });
  if (!found) throw new OsdevError(`cargo did not fetch bootloader ${version}.`);
  return found.folder;
}
