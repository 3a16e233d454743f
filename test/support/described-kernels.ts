/** A Multiboot kernel that prints a letter from each kind of input, and then exits. */
const main = `#include "word.h"
#include "shared.h"
__attribute__((section(".multiboot"), used)) static const unsigned header[] = {0x1BADB002, 0, -0x1BADB002u};
extern char of_script[];
static void out(unsigned short port, char byte) { __asm__ volatile("outb %0, %1" : : "a"(byte), "Nd"(port)); }
__attribute__((used)) static void kmain(void) {
    out(0x3f8, WORD), out(0x3f8, SHARED), out(0x3f8, (char)(unsigned long)of_script), out(0x3f8, OF_TOOLCHAIN);
    out(0xf4, 0x10);
}
__asm__(".pushsection .text\\n.globl _start\\n_start: mov $0x90000, %esp\\ncall kmain\\n.popsection");
`;

const common = {
  'os/src/main.c': main,
  'os/src/word.h': "#define WORD 'a'\n",
  'shared/shared.h': "#define SHARED 'b'\n",
  'os/link.ld':
    'ENTRY(_start)\nof_script = 0x63;\nSECTIONS { . = 1M; .text : { KEEP(*(.multiboot)) *(.text*) } /DISCARD/ : { *(.note*) } }\n',
};

/**
 * Each is in os/, and prints "abcd". The file `shared` has the second letter, and `toolchain` the last, as 100. `byHand` fills the
 * folder by-hand/ or zig-out/. Neither CMake nor Meson is told that the link depends on link.ld.
 */
export const describedKernels = {
  cmake: {
    toolchain: 'os/i686.cmake',
    shared: 'shared/shared.h',
    byHand: ['cmake', '-B', 'by-hand', '--toolchain', 'i686.cmake'],
    files: {
      ...common,
      'os/i686.cmake': `set(CMAKE_SYSTEM_NAME Generic)
set(CMAKE_C_COMPILER gcc)
set(CMAKE_C_FLAGS_INIT "-m32 -fno-pie -DOF_TOOLCHAIN=100")
set(CMAKE_TRY_COMPILE_TARGET_TYPE STATIC_LIBRARY)
`,
      'os/CMakeLists.txt': 'cmake_minimum_required(VERSION 3.20)\nproject(mine C)\nadd_subdirectory(src)\n',
      'os/src/CMakeLists.txt': `add_executable(\${PROJECT_NAME} main.c)
target_include_directories(mine PRIVATE \${CMAKE_SOURCE_DIR}/../shared)
target_link_options(mine PRIVATE -nostdlib -static -T \${CMAKE_SOURCE_DIR}/link.ld)
`,
    },
  },
  meson: {
    toolchain: 'os/i686.ini',
    shared: 'shared/shared.h',
    byHand: ['meson', 'setup', 'by-hand', '--cross-file', 'i686.ini'],
    files: {
      ...common,
      'os/i686.ini': `[binaries]
c = ['gcc', '-m32', '-fno-pie', '-nostdlib', '-static', '-DOF_TOOLCHAIN=100']
[host_machine]
system = 'none'
cpu_family = 'x86'
cpu = 'i686'
endian = 'little'
`,
      'os/meson.build': "project('mine', 'c')\nshared = include_directories('../shared')\nsubdir('src')\n",
      'os/src/meson.build': `script = meson.project_source_root() / 'link.ld'
executable('mine', 'main.c', include_directories: shared, link_args: ['-T', script])
`,
    },
  },
  zig: {
    toolchain: 'os/build.zig',
    shared: 'shared/letter.zig',
    byHand: ['zig', 'build'],
    files: {
      'os/link.ld': common['os/link.ld'],
      'shared/root.zig': 'pub const letter = @import("letter.zig").letter;\n',
      'shared/letter.zig': "pub const letter = 'b';\n",
      'os/src/main.zig': `export const header linksection(".multiboot") = [_]i32{ 0x1BADB002, 0, -0x1BADB002 };
fn out(port: u16, byte: u8) void {
    asm volatile ("outb %[byte], %[port]" : : [byte] "{al}" (byte), [port] "{dx}" (port));
}
export fn kmain(of_script: u32) void {
    for ([_]u8{ 'a', @import("shared").letter, @truncate(of_script), @import("options").letter }) |byte| out(0x3f8, byte);
    out(0xf4, 0x10);
}
export fn _start() callconv(.naked) noreturn {
    asm volatile ("mov $0x90000, %%esp; push $of_script; call kmain");
}
`,
      'os/build.zig': `const std = @import("std");
pub fn build(b: *std.Build) void {
    const target = b.resolveTargetQuery(.{ .cpu_arch = .x86, .os_tag = .freestanding, .cpu_model = .{ .explicit = &std.Target.x86.cpu.i686 } });
    const module = b.createModule(.{ .root_source_file = b.path("src/main.zig"), .target = target, .optimize = .ReleaseSmall });
    module.addAnonymousImport("shared", .{ .root_source_file = b.path("../shared/root.zig") });
    const options = b.addOptions();
    options.addOption(u8, "letter", 100);
    module.addOptions("options", options);
    const mine = b.addExecutable(.{ .name = "mine", .root_module = module });
    mine.setLinkerScript(b.path("link.ld"));
    b.installArtifact(mine);
}
`,
    },
  },
};
