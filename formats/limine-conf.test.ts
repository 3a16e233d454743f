import { expect, it } from 'vitest';
import { bootVolumePath, cfgToConf, confToCfg, isLimineCfg, readLimineConf, withOlderKeys } from './limine-conf';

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
  const [directory, entry] = readLimineConf(conf.replace('kernel_path', 'Kernel_Path')).entries;
  expect(directory).toEqual({ title: 'Systems', line: 4, depth: 1, isExpanded: true, options: [], overridden: [] });
  expect(entry.options[1]).toEqual({ key: 'kernel_path', value: 'boot():/boot/myos', line: 7 });
});

it('bounds what macros make of a line', () => {
  const [entry] = readLimineConf(`\${A}=${'x'.repeat(2000)}\n/Entry\ncmdline: ${'${A}'.repeat(2000)}`).entries;
  expect(entry.options[0].value.length).toBeLessThan(100_000);
});

it('keeps the same options in force when it spells them for an older Limine', () => {
  const text = '/A\nkernel_path: a\n path: b\nmodule_path: c\nmodule_cmdline: d\nModule_String: e';
  expect(withOlderKeys(text)).toBe(
    '/A\n# kernel_path: a\n kernel_path: b\nmodule_path: c\n# module_cmdline: d\nmodule_cmdline: e',
  );
});

it.each([
  ['boot():/a b#c', '/a b#c'],
  [`$boot(1):/packed#${'0'.repeat(128)}`, '/packed'],
  ['hdd(1:1):/elsewhere', undefined],
  ['boot():/${FW_TYPE}', undefined],
])('finds the path in %s', (value, path) => expect(bootVolumePath(value)).toBe(path));
