import { expect, it } from 'vitest';
import { bootVolumePath, cfgToConf, confToCfg, isLimineCfg, readLimineEntries } from './limine-conf';

const cfg = `# A comment: a=b
TIMEOUT=5
\${BOOT}=boot:///boot
:+Systems
::My OS: first
    PROTOCOL=limine
    KERNEL_PATH=\${BOOT}/myos
    CMDLINE=root=hdd://1:2/ a:b
    MODULE_PATH=hdd://1:2/initrd
`;

const conf = `# A comment: a=b
timeout: 5
\${BOOT}=boot():/boot
/+Systems
//My OS: first
    protocol: limine
    kernel_path: \${BOOT}/myos
    cmdline: root=hdd://1:2/ a:b
    module_path: hdd(1:2):/initrd
`;

it('translates between limine.cfg and limine.conf, and leaves a command line alone', () => {
  expect([isLimineCfg(cfg), isLimineCfg(conf)]).toEqual([true, false]);
  expect(cfgToConf(cfg)).toBe(conf);
  expect(confToCfg(conf.replace('kernel_path', 'path'))).toBe(cfg);
});

it('reads entries with their macros filled in', () => {
  const [directory, entry] = readLimineEntries(conf.replace('kernel_path', 'Kernel_Path'));
  expect(directory).toEqual({ title: 'Systems', line: 4, options: [] });
  expect(entry.options[1]).toEqual({ key: 'kernel_path', value: 'boot():/boot/myos', line: 7 });
});

it('bounds macros that double', () => {
  const [entry] = readLimineEntries(`\${A}=x\n${'${A}=${A}${A}\n'.repeat(100)}/Entry\ncmdline: \${A}`);
  expect(entry.options[0].value.length).toBeLessThan(100_000);
});

it.each([
  ['boot():/a b#c', '/a b#c'],
  [`$boot(1):/packed#${'0'.repeat(128)}`, '/packed'],
  ['hdd(1:1):/elsewhere', undefined],
  ['boot():/${FW_TYPE}', undefined],
])('finds the path in %s', (value, path) => expect(bootVolumePath(value)).toBe(path));
