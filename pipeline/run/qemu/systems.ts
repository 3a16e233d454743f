import type { Architecture } from '../../project/architecture';

/** Relative to a `share` folder. */
type Layouts = [code: string, vars?: string][];

/** How QEMU emulates a processor. */
export interface System {
  binary: string;
  machine: string;
  processor: string;
  /** Those of QEMU and of its UEFI firmware. */
  packages: { apt: string; dnf: string; pacman: string; brew: string; winget: string };
  uefi: {
    title: string;
    layouts: Layouts;
    /** In a release of ovmf-prebuilt. */
    downloadFolder: string;
    /** Firmware in one file is no flash image, but a program that QEMU's own firmware starts. */
    isPayload?: boolean;
  };
  /** `virt` has no screen of its own. QEMU 7.2 cannot add this one for RISC-V, and U-Boot would not drive it. */
  screen?: 'ramfb';
  /** Where RAM starts, on `virt`. */
  ram?: bigint;
  /** Unless it is told otherwise, QEMU loads firmware there. */
  hasFirmwareInRam?: boolean;
  /** The board has a device with which the guest ends QEMU's process. */
  hasExitDevice?: boolean;
}

/** The embedded machine's processor: x86-64-v2 and the features that kernels use. */
const features = 'ssse3 sse4.1 sse4.2 popcnt cx16 lahf-lm rdtscp rdrand smep smap umip fsgsbase pdpe1gb la57 x2apic';
const embeddedProcessor = [
  'qemu64',
  ...features.split(' ').map((feature) => `${feature}=on`),
  'svm=off',
  // No warning for what the accelerator lacks, such as x2APIC under TCG before QEMU 9.
  'check=off',
].join(',');

const wholeQemu = { brew: 'qemu', winget: 'SoftwareFreedomConservancy.QEMU' };

export const systems: Record<Architecture, System> = {
  x86_64: {
    binary: 'qemu-system-x86_64',
    machine: 'pc',
    processor: embeddedProcessor,
    packages: {
      ...wholeQemu,
      apt: 'qemu-system-x86 ovmf',
      dnf: 'qemu-system-x86 edk2-ovmf',
      pacman: 'qemu-system-x86 edk2-ovmf',
    },
    uefi: {
      title: 'OVMF',
      downloadFolder: 'x64',
      // None of these builds needs Secure Boot's SMM, which the `pc` machine lacks.
      layouts: [
        ['OVMF/OVMF_CODE_4M.fd', 'OVMF/OVMF_VARS_4M.fd'], // Debian, Ubuntu
        ['OVMF/OVMF_CODE.fd', 'OVMF/OVMF_VARS.fd'],
        ['edk2/ovmf/OVMF_CODE.fd', 'edk2/ovmf/OVMF_VARS.fd'], // Fedora
        ['edk2/x64/OVMF_CODE.4m.fd', 'edk2/x64/OVMF_VARS.4m.fd'], // Arch
        ['edk2/x64/OVMF_CODE.fd', 'edk2/x64/OVMF_VARS.fd'],
        ['edk2-ovmf/x64/OVMF_CODE.fd', 'edk2-ovmf/x64/OVMF_VARS.fd'],
        ['qemu/ovmf-x86_64-4m-code.bin', 'qemu/ovmf-x86_64-4m-vars.bin'], // openSUSE
        ['qemu/edk2-x86_64-code.fd', 'qemu/edk2-i386-vars.fd'], // QEMU's own, as Homebrew and MSYS2 install it
        ['edk2-x86_64-code.fd', 'edk2-i386-vars.fd'], // QEMU's Windows installer
        ['ovmf/OVMF.fd'],
        ['OVMF/OVMF.fd'],
        ['qemu/OVMF.fd'],
      ],
    },
  },
  i686: {
    binary: 'qemu-system-i386',
    // Some distributions build the 32-bit OVMF only for Secure Boot, which needs q35's SMM.
    machine: 'q35,smm=on',
    processor: 'max',
    packages: {
      ...wholeQemu,
      apt: 'qemu-system-x86 ovmf-ia32',
      dnf: 'qemu-system-x86 edk2-ovmf-ia32',
      pacman: 'qemu-system-x86 edk2-ovmf',
    },
    uefi: {
      title: 'OVMF',
      downloadFolder: 'ia32',
      layouts: [
        ['OVMF/OVMF32_CODE_4M.fd', 'OVMF/OVMF32_VARS_4M.fd'], // Debian, Ubuntu
        ['OVMF/OVMF32_CODE_4M.secboot.fd', 'OVMF/OVMF32_VARS_4M.fd'],
        ['edk2/ovmf-ia32/OVMF_CODE.fd', 'edk2/ovmf-ia32/OVMF_VARS.fd'], // Fedora
        ['edk2/ia32/OVMF_CODE.4m.fd', 'edk2/ia32/OVMF_VARS.4m.fd'], // Arch
        ['qemu/edk2-i386-code.fd', 'qemu/edk2-i386-vars.fd'], // QEMU's own
        ['edk2-i386-code.fd', 'edk2-i386-vars.fd'],
      ],
    },
  },
  aarch64: {
    binary: 'qemu-system-aarch64',
    machine: 'virt',
    processor: 'cortex-a72',
    packages: {
      ...wholeQemu,
      apt: 'qemu-system-arm qemu-efi-aarch64',
      dnf: 'qemu-system-aarch64 edk2-aarch64',
      pacman: 'qemu-system-aarch64 edk2-aarch64',
    },
    uefi: {
      title: 'OVMF',
      downloadFolder: 'aarch64',
      layouts: [
        ['AAVMF/AAVMF_CODE.fd', 'AAVMF/AAVMF_VARS.fd'], // Debian, Ubuntu, Fedora
        ['edk2/aarch64/QEMU_CODE.fd', 'edk2/aarch64/QEMU_VARS.fd'], // Arch
        ['qemu/edk2-aarch64-code.fd', 'qemu/edk2-arm-vars.fd'], // QEMU's own
        ['edk2-aarch64-code.fd', 'edk2-arm-vars.fd'],
      ],
    },
    screen: 'ramfb',
    ram: 0x4000_0000n,
  },
  riscv64: {
    binary: 'qemu-system-riscv64',
    machine: 'virt',
    processor: 'rv64',
    packages: {
      ...wholeQemu,
      apt: 'qemu-system-misc u-boot-qemu',
      dnf: 'qemu-system-riscv uboot-images-riscv64',
      pacman: 'qemu-system-riscv',
    },
    uefi: {
      title: 'U-Boot',
      downloadFolder: 'riscv64',
      layouts: [
        ['../lib/u-boot/qemu-riscv64_smode/u-boot.bin'], // Debian, Ubuntu
        ['uboot/qemu-riscv64_smode/u-boot.bin'], // Fedora
      ],
      isPayload: true,
    },
    ram: 0x8000_0000n,
    hasFirmwareInRam: true,
    hasExitDevice: true,
  },
};
