import { execFileSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';

/** From Debian's busybox-static. */
export const busybox = '/bin/busybox';

/** The kernel of Debian's linux-image-FLAVOUR, or where it would be. Only `amd64` has drivers for a PC's devices. */
export function debianLinux(flavour: 'cloud-amd64' | 'amd64' = 'cloud-amd64'): string {
  const pattern = new RegExp(`^vmlinuz-.*\\d-${flavour}$`);
  const installed = existsSync('/boot') ? readdirSync('/boot').filter((name) => pattern.test(name)) : [];
  return join('/boot', installed.sort().at(-1) ?? `vmlinuz-*-${flavour}`);
}

/** The files of a kernel's modules, each after those that it needs. */
export function modulesOf(kernel: string, ...names: string[]): string[] {
  const folder = join('/lib/modules', basename(kernel).replace('vmlinuz-', ''));
  const lines = readFileSync(join(folder, 'modules.dep'), 'utf8').split('\n');
  const files = names.flatMap(
    (name) =>
      lines
        .find((line) => line.includes(`/${name}.ko:`))
        ?.split(/:? /)
        .reverse() ?? [],
  );
  return [...new Set(files.map((file) => join(folder, file.replace(/:$/, ''))))];
}

/** Makes an initramfs in `folder` whose busybox shell runs `commands` and powers off. `files` go into its root. */
export function initramfs(folder: string, commands: string, files: readonly string[] = []): string {
  const root = join(folder, 'root');
  mkdirSync(join(root, 'proc'), { recursive: true });
  copyFileSync(busybox, join(root, 'busybox'));
  for (const file of files) copyFileSync(file, join(root, basename(file)));
  const script = `#!/busybox sh\n/busybox mount -t proc proc /proc\n${commands}\n/busybox poweroff -f\n`;
  writeFileSync(join(root, 'init'), script, { mode: 0o755 });
  const archive = execFileSync(busybox, ['cpio', '-o', '-H', 'newc'], {
    cwd: root,
    input: `${readdirSync(root).join('\n')}\n`,
    maxBuffer: 1 << 26,
  });
  const path = join(folder, 'initramfs.cpio');
  writeFileSync(path, archive);
  return path;
}
