import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { builder } from '../../library';
import { probeText } from '../support/probes';
import { cargo, needsRust } from '../support/rust';
import { scratch } from '../support/scratch';

it("serves the uefi crate's wrappers", { timeout: 600_000 }, async (context) => {
  const environment = needsRust(context);
  const root = scratch({
    'Cargo.toml': `[package]\nname = "wrappers"\nedition = "2021"
      [dependencies]\nuefi = { version = "0.41", features = ["panic_handler"] }`,
    'src/main.rs': readFileSync(join(__dirname, 'shell.rs')),
  });
  const built = cargo(['build', '--target', 'x86_64-unknown-uefi'], root, environment);
  expect(built.status, built.stderr).toBe(0);
  const file = join(environment.CARGO_TARGET_DIR!, 'x86_64-unknown-uefi/debug/wrappers.efi');
  const { report, serial, summary } = await builder(file)
    .set({ boot: { cmdline: 'one "two 2"' } })
    .onNotice(() => {})
    .run();
  expect(probeText(serial.toString()), summary).toBe(
    '# FS0:\\wrappers.efi\n# one\n# two 2\n# colour=red\n# FS0:\\efi\\tools\n',
  );
  expect(report.outcome).toBe('poweroff');
});
