import { expect, it } from 'vitest';
import { readLimineConf } from './limine-conf';
import { findMenuItem, limineMenu } from './limine-menu';

const { entries } = readLimineConf('/A\nif_fw_type: bios\n/+B\n//C\n/D\n//E/F\n/A\n/A\n/G\nprotocol: efi');

it.each([
  ['', 'bios', 1],
  ['0', 'uefi', 3],
  ['2', 'uefi', 4],
  ['4', 'uefi', 7],
  ['7', 'bios', undefined],
  ['A#1', 'uefi', 8],
  ['A#1', 'bios', 7],
  ['D/E\\/F', 'uefi', 6],
  ['B/C/', 'uefi', 4],
  ['B', 'uefi', undefined],
  ['b/c', 'uefi', undefined],
] as const)('default_entry "%s" under %s is the title on line %s', (wanted, firmware, line) => {
  expect(findMenuItem(limineMenu(entries, firmware), wanted)?.entry.line).toBe(line);
});
