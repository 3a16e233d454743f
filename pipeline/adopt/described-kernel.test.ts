import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { portableRelative } from '../host/paths';
import { loadProject } from '../project/project';
import { filesOf, guessAdoption } from './adopt';

/** What it writes must also be settings that osdev takes. Commands are given as lines. */
function adopt(files: Record<string, string>, executable?: string) {
  const folder = scratch(files);
  const adoption = guessAdoption(folder, executable);
  if (!adoption) return undefined;
  for (const [name, text] of filesOf(adoption, 'os')) writeFileSync(join(adoption.folder, name), text);
  loadProject({ configFile: join(adoption.folder, 'osdev.toml') });
  const keys = adoption.guesses.map(({ key, value }) => [
    key.replace('kernel.', ''),
    /command|configure/.test(key) ? [value].flat().join(' ') : value,
  ]);
  return { ...Object.fromEntries(keys), folder: portableRelative(folder, adoption.folder), advice: adoption.advice };
}

const cmakeKernel = 'add_executable(os main.c)\ntarget_link_options(os PRIVATE -T link.ld)\n';
const mesonKernel = "project('p', 'c')\nexecutable('os', 'main.c', link_args: ['-T', 'link.ld'])\n";
const zigKernel = `const os = b.addExecutable(.{ .name = "os", .root_module = m });\nos.setLinkerScript(b.path("a.ld"));\n`;

it.for([
  [
    'a folder below, beside a tool',
    'project(My C)\nadd_executable(mkfs a.c)\nadd_subdirectory(core)',
    'ADD_EXECUTABLE(${PROJECT_NAME}.bin a.c) # add_executable(kernel)\nset(CMAKE_EXE_LINKER_FLAGS "-Wl,-T,a.ld")',
    'core/My.bin',
  ],
  [
    'properties',
    'set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)\nadd_subdirectory(core)',
    'add_executable(k a.c)\nset_target_properties(k PROPERTIES OUTPUT_NAME "a b" SUFFIX .elf LINK_FLAGS "-T a.ld")',
    'bin/a b.elf',
  ],
  [
    'conditions and a function',
    '\uFEFFoption(A "" OFF)\r\nif(A)\r\nset(N a)\r\nelseif(NOT DEFINED B)\r\nset(N b)\r\nelse()\r\nset(N c)\r\nendif()\r\n' +
      'function(add name)\r\nadd_executable(${name}-kernel ${ARGN})\r\nendfunction()\r\nadd_subdirectory(core out)',
    'add_link_options(-nostdlib)\nadd(${N} a.c)',
    'out/b-kernel',
  ],
  [
    'a link by a command',
    'add_subdirectory(core)\ninclude(CMakeLists.txt)',
    'add_custom_command(OUTPUT os.bin COMMAND ld -T a.ld -o os.bin a.o)',
    'core/os.bin',
  ],
])('finds the kernel of a CMake project with %s', ([, top, below, path]) => {
  expect(adopt({ 'CMakeLists.txt': top, 'core/CMakeLists.txt': below })).toMatchObject({
    executable: `build/.configured/${path}`,
    advice: [],
  });
});

it('configures as the project says that it is configured', () => {
  const cross = 'set(CMAKE_SYSTEM_NAME Generic)';
  const files = { 'CMakeLists.txt': cmakeKernel, 'cmake/aarch64.cmake': cross, 'cmake/i686.cmake': cross };
  expect(adopt(files).configure).toMatch(/ -DCMAKE_TOOLCHAIN_FILE=cmake\/i686.cmake$/);
  const README = '$ cd build\n$ cmake -G "Unix Makefiles" -D FAST=1 --toolchain ../own.cmake ..';
  expect(adopt({ ...files, README, 'own.cmake': '' }).configure).toBe(
    'cmake -S . -B build/.configured -G Unix Makefiles -DCMAKE_TOOLCHAIN_FILE=own.cmake -DFAST=1',
  );
  const presets = JSON.stringify({ configurePresets: [{ name: 'x64', hidden: true }, { name: 'debug' }] });
  expect(adopt({ ...files, 'CMakePresets.json': presets }).configure).toMatch(/\.configured --preset debug$/);
  expect(adopt({ 'meson.build': mesonKernel, 'cross/pc.ini': '[host_machine]' }).configure).toBe(
    'meson setup build/.configured --cross-file cross/pc.ini',
  );
});

it("follows Meson's variables and folders", () => {
  const files = {
    'meson.build':
      "project('my')\nflags = ['-g'] # '\nflags += ['-Wl,-T,' + meson.current_source_dir() / 'a.ld']\nsubdir('a')",
    'a/meson.build':
      "executable('tool')\nexecutable(\n  meson.project_name() + 'os',\n  link_args : flags, name_suffix: 'bin')",
  };
  expect(adopt(files)).toMatchObject({
    command: 'meson compile -C build/.configured ./a/myos.bin:executable',
    executable: 'build/.configured/a/myos.bin',
  });
});

it.for([
  ['b.installArtifact(os);', { command: 'zig build', executable: 'zig-out/bin/os' }],
  [
    'const put = b.addInstallArtifact(os, .{ .dest_dir = .{ .override = .{ .custom = "boot" } } });\n' +
      'const step = b.step("kernel", "");\nstep.dependOn(&put.step);',
    { command: 'zig build kernel', executable: 'zig-out/boot/os' },
  ],
  [
    'const m = b.createModule(.{ .target = b.resolveTargetQuery(.{ .os_tag = .uefi }) });\nb.installArtifact(os);',
    { executable: 'zig-out/bin/os.efi', 'bootloader.kind': 'none' },
  ],
] as const)('finds where Zig installs a kernel: %s', ([text, keys]) => {
  expect(adopt({ 'build.zig': zigKernel + text })).toMatchObject(keys);
});

it.for([
  [
    'CMakeLists.txt',
    `${cmakeKernel}find_program(Q qemu-system-i386)\nadd_custom_target(run COMMAND \${Q} -m 64 -kernel $<TARGET_FILE:os> DEPENDS os)`,
  ],
  [
    'meson.build',
    "q = find_program('qemu-system-i386')\nk = executable('os')\nrun_target('run', command: [q, '-m', '64', '-kernel', k])",
  ],
  [
    'build.zig',
    `${zigKernel}b.installArtifact(os);\nconst q = b.addSystemCommand(&.{ "qemu-system-i386", "-m", "64" });\n` +
      'q.addArg("-kernel");\nq.addArtifactArg(os);',
  ],
])('reads the QEMU line of a %s', ([name, text]) => {
  expect(adopt({ [name]: text })).toMatchObject({ 'boot.direct': true, 'runner.memory': 64, advice: [] });
});

it('adopts the build that a Makefile only calls, with its options, its menu and its QEMU line', () => {
  const files = {
    Makefile: 'kernel:\n\tcd kernel && zig build -Dfast\nrun:\n\tqemu-system-x86_64 -cdrom os.iso -m 64',
    'limine.conf': '/OS\n  protocol: limine\n  path: boot():/os',
    'kernel/build.zig': `${zigKernel}b.installArtifact(os);`,
  };
  expect(adopt(files)).toMatchObject({
    ...{ folder: 'kernel', command: 'zig build -Dfast', 'runner.memory': 64 },
    'bootloader.config-file': 'osdev-limine.conf',
  });
});

it('takes no ordinary program for a kernel, unless the user names it', () => {
  const files = { 'CMakeLists.txt': 'add_subdirectory(a)', 'a/CMakeLists.txt': 'add_executable(app a.c)' };
  expect(adopt(files)).toBeUndefined();
  for (const given of ['app', 'build/a/app']) expect(adopt(files, given).executable).toBe('build/.configured/a/app');
  expect(adopt(files, 'build/a/app.bin')).toMatchObject({
    command: 'cmake --build build/.configured',
    executable: 'build/.configured/a/app.bin',
  });
});

it('warns of a linker script that is named from a build folder one level down', () => {
  const files = { 'CMakeLists.txt': cmakeKernel.replace('link.ld', '../link.ld'), 'link.ld': '' };
  expect(adopt(files).advice).toEqual([expect.stringContaining('write ${CMAKE_SOURCE_DIR}/link.ld')]);
});
