import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { beforeEach, describe, expect, it } from 'vitest';
import { embeddedRunner } from '../../pipeline/run/embedded/embedded';
import { qemuRunner } from '../../pipeline/run/qemu/qemu-runner';
import { builder, type Settings } from '../../library';
import { boot, type Contents, fatDisk } from '../support/boot-files';
import { compileUefiApp, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';

async function run(file: string, settings: Settings = {}) {
  const notices: string[] = [];
  const { report, serial, summary } = await builder(file)
    .set(settings)
    .onNotice((message) => notices.push(message))
    .run();
  return { outcome: report.outcome, text: probeText(serial.toString()), summary, notices };
}

describe('an application', () => {
  beforeEach((context) => needs(context, 'clang', 'lld-link'));
  const application = () => compileUefiApp(join(__dirname, 'shell.c'), join(scratch(), 'shell.efi'));

  it("prints the same as under OVMF's shell, and so does a script", async (context) => {
    needs(context, 'qemu-system-x86_64', '/usr/share/OVMF');
    const data = scratch({ 'a.txt': 'a', 'Long name.txt': 'long', 'b.bin': 'bbb', 'inner/c.txt': 'cc' });
    const file = application();
    const under = (kind: 'embedded' | 'qemu') =>
      run(file, {
        boot: { cmdline: 'a "b c" 50% %path% #x a>b ^ p|q "' },
        image: { format: 'fat' },
        extraFiles: { data, 'script.nsh': join(__dirname, 'script.nsh') },
        runner: { kind },
      });
    const [ours, ovmf] = [await under('embedded'), await under('qemu')];
    expect(ours.text, ours.summary).toBe(ovmf.text);
    expect(ours.text).toContain('# 0x3\n# []\n');
    expect([ours.outcome, ours.summary]).toEqual(['panic', expect.stringContaining('EFI_NOT_FOUND')]);
    expect([ovmf.outcome, ovmf.summary]).toEqual(['panic', expect.stringContaining('Not Found')]);
  });

  it('passes when it returns success, from a CD and with another disk before it', async () => {
    const settings = { boot: { cmdline: 'child 0' }, runner: { disks: [fatDisk({}).path] } };
    const { outcome, text, notices } = await run(application(), settings);
    expect(text).toContain('FS1:\\shell.efi\n');
    expect([outcome, notices]).toEqual(['poweroff', []]);
  });

  it('stays BOOTX64.EFI in an image that is kept, unless boot.shell is set', async () => {
    const filesWith = async (shell?: boolean) => {
      const output = join(scratch(), 'image');
      await builder(application())
        .set({ boot: { cmdline: 'a', shell }, image: { format: 'directory' } })
        .build(output);
      return readdirSync(output)
        .filter((name) => !name.startsWith('.'))
        .sort();
    };
    expect([await filesWith(), await filesWith(true)]).toEqual([['EFI'], ['shell.efi', 'startup.nsh']]);
  });

  it('gets the shell as BOOTX64.EFI too, if it asks', async () => {
    const { text, notices } = await run(application(), { image: { format: 'fat' } });
    expect(text).toMatch(/^# parameters->argv\[i\]: FS0:\\EFI\\BOOT\\BOOTX64.EFI\n[^]*"colour"\): deep red/);
    expect(notices).toEqual([expect.stringContaining('boot.shell = true')]);
  });
});

describe('startup.nsh', () => {
  async function start(files: Contents, typed = '', timeoutSeconds = 20) {
    const input = Readable.from([Buffer.from(typed)]);
    const result = await boot(embeddedRunner, fatDisk(files), { input, timeoutSeconds, idleSeconds: 1 });
    return { ...result, shown: result.serial.toString().replaceAll('\r', '') };
  }
  const text = '@ECHO -OFF\r\nFs0:\r\nEcho größer\r\nRESET -S';

  it.for([
    ['startup.nsh', Buffer.from(text.replaceAll('\r', ''))],
    ['STARTUP.NSH', Buffer.from(`\uFEFF${text}`)],
    ['Startup.nsh', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['efi/boot/startup.nsh', Buffer.from(text, 'utf16le')],
    ['EFI/tools/startup.nsh', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ] as const)('runs as %s, however it was saved', async ([name, content]) => {
    expect(await run(scratch({ [name]: content }))).toMatchObject({ outcome: 'poweroff' });
    expect(await start({ [name]: content })).toMatchObject({ outcome: 'poweroff', shown: 'größer\n' });
  });

  it('is followed by a prompt', async () => {
    const typed = 'ls\rfs0:\r\ncd DOCS\nlx\bs\rcat *.txt\rset a 1\rset a\r\x1b[A\rmap fs*\rcd none\rwhat\rexit 0\r';
    const { shown, outcome } = await start({ 'startup.nsh': 'echo up', 'docs/a.txt': 'text' }, typed);
    expect(shown.replace(/\d\d\/\d\d\/\d{4} {2}\d\d:\d\d +/g, '').replace(/ +/g, ' ')).toBe(
      [
        ...['Shell> echo up', 'up', 'Shell> ls', "ls: There is no current directory. Type 'fs0:'.", 'Shell> fs0:'],
        ...['FS0:\\> cd DOCS', 'FS0:\\DOCS> lx\b \bs', 'Directory of: FS0:\\docs\\', '<DIR> 512 .', '<DIR> 512 ..'],
        ...['4 a.txt', ' 1 File(s) 4 bytes', ' 2 Dir(s)', 'FS0:\\DOCS> cat *.txt', 'text', 'FS0:\\DOCS> set a 1'],
        ...['FS0:\\DOCS> set a', 'a = 1', 'FS0:\\DOCS> set a', 'a = 1', 'FS0:\\DOCS> map fs*', 'Mapping table'],
        ...[' FS0: Alias(s):BLK0:', ' PciRoot(0x0)/Pci(0x1,0x1)/Ata(0x0)', 'FS0:\\DOCS> cd none'],
        ...["cd: 'none' is not a directory.", 'FS0:\\DOCS> what', 'what is not a command, an application or a script.'],
        'FS0:\\DOCS> exit 0\n',
      ].join('\n'),
    );
    expect(outcome).toBe('poweroff');
  });

  it.for([
    ['embedded', () => embeddedRunner, 'line 2 of FS0:\\startup.nsh: myap.efi is not a command'],
    ['qemu', qemuRunner, "'myap.efi' is not recognized"],
  ] as const)('fails on %s if a command does not exist', async ([name, runner, reason], context) => {
    if (name === 'qemu') needs(context, 'qemu-system-x86_64', '/usr/share/OVMF');
    const { outcome, summary } = await boot(runner(), fatDisk({ 'startup.nsh': 'fs0:\nmyap.efi' }), { idleSeconds: 2 });
    expect(summary).toContain(reason);
    expect(outcome).toBe('error');
  });

  it.for([
    ['exit 14', 'panic', ''],
    ['reset', 'reset', ''],
    ['exit /b 1\necho not reached', 'idle', /^Shell> $/],
    ['nonsense\necho after', 'error', /nonsense is not a command.*\nafter/],
    ['nonsense\nreset -s', 'error', ''],
    ['nonsense\nif %lasterror% ne 0 then\nreset -s\nendif', 'poweroff', ''],
    ['fs0:\nload none.efi\nexit 0', 'error', 'none.efi'],
    ['echo "open\nreset', 'error', /A quotation mark is not closed.\nThe script stopped at line 2./],
    ['if 1 == 2 then', 'error', "'endif' is missing."],
    ['startup.nsh', 'error', 'nest more than 32 deep'],
    ['set a x\n:again\nset a %a%%a%\nif %lasterror% == 0 then\ngoto again\nendif', 'idle', 'EFI_OUT_OF_RESOURCES'],
    ['fs0:\nmkdir -p a\\b\ncp -r a a\\b', 'idle', 'cannot be copied onto itself'],
    [
      'fs0:\nmkdir -p a\\b\ncp startup.nsh a\\b\ncp -r a c\nrm a\nls -r',
      'idle',
      /^(?![^]*\\a\\)[^]*c\\b\\\n[^]*startup/,
    ],
    ['fs0:\ncp startup.nsh text.efi\ntext', 'error', 'text.efi cannot be loaded'],
  ] as const)('with %j ends as %s', async ([script, expected, message]) => {
    const { outcome, shown } = await start({ 'startup.nsh': `@echo -off\n${script}` });
    expect(shown).toMatch(message);
    expect(outcome).toBe(expected);
  });

  it('fails with its status alone, since the processor is only in the firmware', async () => {
    const { diagnosis } = (await start({ 'startup.nsh': 'exit 14' })).report;
    expect(diagnosis).toEqual({ summary: expect.stringMatching(/^The UEFI shell exited with \w+\.$/) });
  });

  it('can be stopped in an endless loop', async () => {
    const { outcome } = await start({ 'startup.nsh': '@echo -off\n:again\ngoto again' }, '', 0.1);
    expect(outcome).toBe('timeout');
  });
});
