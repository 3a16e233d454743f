import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { readLimineConf } from '../../../../formats/limine-conf';
import { fakeLimine } from '../../../../test/support/fake-limine';
import { filesOnIsoOf, imageOf, projectWithKernel } from '../../../../test/support/images';
import { scratch } from '../../../../test/support/scratch';
import { needsLinuxGcc } from '../../../../test/support/tools';
import { noise } from '../../../../test/support/trees';
import { locateVersion } from './release';

beforeEach(needsLinuxGcc);
afterEach(() => void vi.unstubAllEnvs());

const conf = 'timeout: 3\n/Größe\n  protocol: limine\n  path: boot():/boot/{{EXECUTABLE_NAME}}\n  cmdline: own\n';
const cfg = 'TIMEOUT=3\n:Größe\n  PROTOCOL=limine\n  KERNEL_PATH=boot:///boot/kernel.elf\n  CMDLINE=own\n';

async function configOf(files: Record<string, string | Uint8Array>, ...set: string[]): Promise<string> {
  return (await filesOnIsoOf(projectWithKernel(files, ...set)))['boot/limine/limine.conf']!.toString();
}

const from = (files: Record<string, Buffer>) => `bootloader.limine.path=${JSON.stringify(scratch(files))}`;
const optionsOf = (text: string) => readLimineConf(text).entries[0].options.map(({ key, value }) => `${key}=${value}`);

describe('limine.conf', () => {
  it('is generated with the command line and the initrd', async () => {
    expect(optionsOf(await configOf({ 'rd.tar': '' }, 'boot.cmdline=a "b c"', 'boot.initrd=rd.tar'))).toEqual([
      'protocol=limine',
      'kernel_path=boot():/boot/kernel.elf',
      'cmdline=a "b c"',
      'module_path=boot():/boot/rd.tar',
    ]);
  });

  it("is taken from the project's folder, however it was saved", async () => {
    const windows = Buffer.from(`\ufeff${conf.replaceAll('\n', '\r\n')}`, 'utf16le');
    expect(await configOf({ 'Limine.CONF': windows })).toBe(conf.replace('{{EXECUTABLE_NAME}}', 'kernel.elf'));
  });

  it('is translated from limine.cfg', async () => {
    expect(await configOf({ 'limine.cfg': cfg })).toBe(
      conf.replace('path', 'kernel_path').replace(/{{.*}}/, 'kernel.elf'),
    );
  });

  it('takes a given command line in place of its own, unless it says where that goes', async () => {
    const cmdlines = async (text: string) =>
      optionsOf(await configOf({ 'limine.conf': text }, 'boot.cmdline=given')).slice(2);
    expect(await cmdlines(conf)).toEqual(['cmdline=given']);
    expect(await cmdlines(conf.replace('own', 'own {{CMDLINE}}'))).toEqual(['cmdline=own given']);
    await expect(configOf({}, 'boot.cmdline="a\\nprotocol: linux"')).rejects.toThrow('must be a single line');
  });

  it.for([
    [`${conf}module_path: boot():/boot/gone`, 'limine.conf:6: /boot/gone is not in the image'],
    [conf.replace('{{EXECUTABLE_NAME}}', 'myos'), 'The kernel is at /boot/kernel.elf'],
    [conf.replace('boot():', ''), 'Write it as boot():/boot/kernel.elf'],
    [conf.replace('  protocol: limine\n', ''), 'the entry "Größe" has no protocol'],
    [conf.replace('limine', 'multiboot2'), 'the built-in loader has only "limine"'],
    ['timeout: 0\n', 'has no entry'],
  ])('is refused with the cure (%#)', async ([text, message]) => {
    await expect(configOf({ 'limine.conf': text })).rejects.toThrow(message);
  });
});

describe('a line of limine.conf', () => {
  async function noticesOf(text: string, ...set: string[]): Promise<string[]> {
    const notices: string[] = [];
    const project = projectWithKernel({ 'limine.conf': text, 'a#b': '' }, 'extra-files."a#b"="a#b"', ...set);
    await imageOf(project, { format: 'fat', onNotice: (message) => notices.push(message) });
    return notices.map((notice) => notice.replace(/^.*limine\.conf:/, ''));
  }

  it('is not remarked on if it does what it says', async () => {
    const compatible = 'kernel_path: boot():/boot/kernel.elf\n# cmdline: ${OFF}\ncomment: ${FW_TYPE}\nkaslr: yes';
    expect(await noticesOf(`default_entry: 0\n${conf}${compatible}`)).toEqual([]);
  });

  it.for([
    [`${conf}cmdline: second`, '6: this cmdline is ignored: Limine takes the cmdline on line 5.'],
    [`${conf}kernel_cmdline: older`, '5: this cmdline is ignored: Limine takes the kernel_cmdline on line 6.'],
    [`${conf}path: boot():/gone`, '6: this path is ignored'],
    [`${conf}resolution : 800x600`, '6: Limine ignores this line. Write "resolution:"'],
    [`${conf}a note`, '6: Limine ignores this line. It is neither'],
    [`${conf}default_entry: 1`, '6: default_entry is not an option of an entry'],
    [`cmdline: early\n${conf}`, '1: cmdline is ignored here'],
    [`${conf}module_string: early`, '6: module_string is ignored here'],
    [`default_entry: 2\n${conf}`, '1: there is no entry 2 under UEFI'],
    [`default_entry: größe\n${conf}`, '1: there is no entry größe'],
    [conf.replace('/G', '/Folder\n//G'), '2: the default entry "Folder" is a directory'],
    [conf.replace('/G', '//G'), '2: upstream Limine skips, or stops at, an entry with no directory'],
    [conf.replace('limine', 'Limine'), '3: upstream Limine knows a protocol only in lower case'],
    [conf.replace('boot()', 'BOOT()'), '4: upstream Limine knows a resource'],
    [conf.replace('/boot/', '/Boot/'), '4: upstream Limine may not find /Boot/kernel.elf'],
    [`${conf}module_path: boot():/a#b`, '6: upstream Limine treats the text after a # as a hash'],
    [`${conf}resolution: big`, '6: the resolution "big"'],
    [`${conf}if_fw_type: UEFI BIOS`, '6: "UEFI BIOS" hides the entry everywhere'],
    [`${conf}randomise_hhdm_base: yes`, '6: the built-in loader ignores randomise_hhdm_base'],
    [conf.replace('own', 'x'.repeat(4096)), '5: Limine 12 cuts a value off'],
    [`\${A}=1\n${conf}\${A}=2`, '1: this is ignored: the last definition of ${A}, on line 7'],
    [`\${A}=\${ARCH}\n${conf}`, '1: Limine does not expand a macro inside a macro'],
    [`\${A}=${'x'.repeat(2048)}\n${conf}`, '1: upstream Limine stops at a macro of more than 2047'],
    [`\${A}=${'x'.repeat(200)}\n${conf}comment: ${'${A}'.repeat(10)}`, '7: upstream Limine stops if macros make'],
    [conf.replace('own', '${NONE}'), '5: ${NONE} is not defined'],
    [`# \${open\n${conf}`, '1: upstream Limine stops at a "${"'],
  ])('is named if it does not: $1', async ([text, notice]) => {
    expect((await noticesOf(text))[0].slice(0, notice.length)).toBe(notice);
  });

  it('is named if the chosen release lacks what it uses', async () => {
    const old = { ...fakeLimine('8.2.0'), 'BOOTX64.EFI': Buffer.from('Limine 8.2.0 KERNEL_PATH ARCH') };
    const text = `default_entry: Größe\n${conf}if_arch: x86-64\ncomment: \${ARCH} \${FW_TYPE}`;
    expect((await noticesOf(text, from(old))).slice(0, 3)).toEqual([
      '1: Limine 8.2.0 takes only a number as default_entry.',
      '7: Limine 8.2.0 does not know if_arch, and ignores it.',
      '8: ${FW_TYPE} is not defined in Limine 8.2.0.',
    ]);
  });
});

describe('upstream Limine', () => {
  const stage2Of = (version: string) => noise(5512, version).subarray(512);

  it('is given the syntax of its version', async () => {
    const files = await filesOnIsoOf(projectWithKernel({ 'limine.conf': conf }, from(fakeLimine('7.13.3'))));
    expect(files['boot/limine/limine.cfg']!.toString()).toBe(cfg);
    expect(await configOf({ 'limine.conf': conf }, from(fakeLimine('8.2.0')))).toContain('  kernel_path: boot():/');
    const withModule = { 'limine.conf': `${conf}module_path: boot():/boot/kernel.elf\nmodule_string: itself` };
    expect(await configOf(withModule, from(fakeLimine('8.2.0')))).toContain('\nmodule_cmdline: itself');
    expect(await configOf({ 'limine.cfg': cfg }, from(fakeLimine('12.2.0')))).toContain('\n/Größe\n');
  });

  it.for(['iso', 'fat'] as const)(
    'has its boot sector pointed at stage 2 on %s, in two halves or whole',
    async (format) => {
      const diskOf = async (version: string) =>
        readFileSync((await imageOf(projectWithKernel({}, from(fakeLimine(version))), { format })).path);
      const at = (disk: Buffer, field: number, size: number) =>
        disk.subarray(disk.readUInt32LE(field)).subarray(0, size);
      const old = await diskOf('8.2.0');
      const halves = [at(old, 0x1a8, old.readUInt16LE(0x1a4)), at(old, 0x1b0, old.readUInt16LE(0x1a6))];
      expect(Buffer.concat(halves, 5000).equals(stage2Of('8.2.0'))).toBe(true);
      expect(at(await diskOf('12.2.0'), 0x1a4, 5000).equals(stage2Of('12.2.0'))).toBe(true);
    },
  );

  it('has room after stage 2 for all that its boot sector reads, even on a volume that is full', async () => {
    const set = [from(fakeLimine('12.2.0')), 'image.partition-table=none', 'extra-files.big=big'];
    const disk = readFileSync(
      (await imageOf(projectWithKernel({ big: noise(2 ** 20, 'big') }, ...set), { format: 'fat' })).path,
    );
    expect(disk.readUInt32LE(0x1a4) + 63 * 512).toBeLessThanOrEqual(disk.length);
  });

  it('is found where it is installed, with its BIOS stages inside the program', async () => {
    const { limine, 'limine-bios-hdd.h': _header, ...data } = fakeLimine('12.2.0');
    const shared = Object.entries(data).map(([name, bytes]) => [`share/limine/${name}`, bytes]);
    const project = projectWithKernel({}, 'bootloader.limine.system=true');
    vi.stubEnv('PATH', join(scratch({ 'bin/limine': limine, ...Object.fromEntries(shared) }), 'bin'));
    const image = await imageOf(project);
    expect(image.bootloader).toBe('Limine 12.2.0');
    expect(readFileSync(image.path).includes(stage2Of('12.2.0'))).toBe(true);
  });

  it('names the file that a release lacks, unless the boot type does not need it', async () => {
    const { 'limine-bios.sys': _missing, ...rest } = fakeLimine('9.0.0');
    await expect(imageOf(projectWithKernel({}, from(rest)))).rejects.toThrow('There is no limine-bios.sys');
    expect((await imageOf(projectWithKernel({}, from(rest), 'boot.type=uefi'))).firmwares).toEqual(['uefi']);
  });

  it('is looked for where each version is published', () => {
    expect(locateVersion('v8.x-binary').path).toBe('limine-bootloader/limine/archive/v8.x-binary.tar.gz');
    expect(locateVersion('11.2').path).toBe('limine-bootloader/limine/archive/v11.2.0-binary.tar.gz');
    expect(locateVersion('12.9.3').path).toBe(
      'limine-bootloader/limine/releases/download/v12.9.3/limine-binary.tar.gz',
    );
    for (const version of ['6.0.0', '13.0.0', 'latest', '8.2.0/../x'])
      expect(() => locateVersion(version)).toThrow('from 7 to 12');
    expect(() => locateVersion('12')).toThrow('Give a whole version');
  });
});
