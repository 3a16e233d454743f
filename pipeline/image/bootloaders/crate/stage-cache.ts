import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { delimiter, dirname, join, resolve } from 'node:path';
import { OsdevError } from '../../../../messages/osdev-error';
import { hasSource, outputOf, type Rust, unstableEnvironment } from '../../../build/cargo/rust';
import { cacheFolder, ownFolder, readOwnFile, writeCacheFile } from '../../../host/cache-folder';
import { withLock } from '../../../host/downloads/lock';
import { findProgram, type ProgramOptions } from '../../../host/programs';

export interface Stage {
  rust: Rust;
  /** Such as "the UEFI stage of bootloader 0.11.15". With the toolchain and `settings`, it decides the bytes. */
  title: string;
  settings?: unknown;
  /** What to try if it does not build. */
  cure: string;
  onNotice(message: string): void;
}

/** Where a stage is built: away from the kernel's folder, so that none of its cargo configuration applies. */
export interface Workshop extends ProgramOptions {
  cwd: string;
  /** The kernel's toolchain, which a rust-toolchain.toml can no longer choose. */
  rust: Rust;
}

/** A stage's executable from the user's cache. `build` makes it, once however many runs ask, and returns its path. */
export async function cachedStage(stage: Stage, build: (workshop: Workshop) => Promise<string>): Promise<Buffer> {
  const { rust, title, settings, cure, onNotice } = stage;
  const folder = ownFolder(resolve(cacheFolder(), 'bootloader-crate'));
  const key = createHash('sha256').update(JSON.stringify([rust.version, title, settings]));
  const file = join(folder, key.digest('hex').slice(0, 32));
  const cached = readStage(file);
  if (cached) return cached;
  if (!hasSource(rust))
    throw new OsdevError(`Building ${title} needs Rust's source. Install it: rustup component add rust-src`);

  return withLock(join(folder, 'build.lock'), async () => {
    const builtMeanwhile = readStage(file);
    if (builtMeanwhile) return builtMeanwhile;
    onNotice(`Building ${title}. That is done once.`);
    try {
      const bytes = readFileSync(await build(workshopIn(folder, rust)));
      writeCacheFile(`${file}.sha256`, sha256Of(bytes));
      writeCacheFile(file, bytes);
      return bytes;
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      throw new OsdevError(`Cannot build ${title} with ${rust.version}: ${error.message}\n${cure}`);
    }
  });
}

/** Nothing if it is damaged, or has no hash to tell that by. */
function readStage(file: string): Buffer | undefined {
  const bytes = readOwnFile(file);
  return bytes && readOwnFile(`${file}.sha256`)?.toString() === sha256Of(bytes) ? bytes : undefined;
}

function sha256Of(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}

/** How to reach crates applies to the loader too. How to compile the kernel does not. */
const kernelsOwn = /^(CARGO_(?!HOME$|HTTP_|NET_|REGISTR)|CARGO$|RUST(DOC)?FLAGS$|RUSTC_WORKSPACE_WRAPPER$)/;

function workshopIn(folder: string, rust: Rust): Workshop {
  const tools = join(rust.sysroot, 'bin');
  const inherited = Object.entries(process.env).filter(([name]) => !kernelsOwn.test(name) && !/^path$/i.test(name));
  const env = {
    ...Object.fromEntries(inherited),
    ...unstableEnvironment,
    PATH: [tools, process.env.PATH].join(delimiter),
    // Even when it is empty, this overrules the rustflags of every configuration file.
    CARGO_ENCODED_RUSTFLAGS: '',
    CARGO_TARGET_DIR: join(folder, 'target'),
  };
  return { cwd: folder, env, rust: { ...rust, cargo: findProgram(join(tools, 'cargo')) ?? rust.cargo } };
}

export interface ResolvedPackage {
  version: string;
  folder: string;
  /** Null for a crate on disk. */
  source: string | null;
  features: string[];
}

interface Metadata {
  packages: { id: string; version: string; manifest_path: string; source: string | null }[];
  resolve: { root: string; nodes: { id: string; features: string[]; deps: { name: string; pkg: string }[] }[] };
}

/** The dependency that the package in `options.cwd` calls `bootloader`. cargo fetches it if it must. */
export async function resolveBootloader(
  { cargo }: Rust,
  options: ProgramOptions,
): Promise<ResolvedPackage | undefined> {
  const { packages, resolve } = JSON.parse(
    await outputOf([cargo, 'metadata', '--format-version=1'], options),
  ) as Metadata;
  const nodeOf = (wanted?: string) => resolve.nodes.find(({ id }) => id === wanted);
  const node = nodeOf(nodeOf(resolve.root)?.deps.find(({ name }) => name === 'bootloader')?.pkg);
  const found = packages.find(({ id }) => id === node?.id);
  if (!node || !found) return undefined;
  return {
    version: found.version,
    folder: dirname(found.manifest_path),
    source: found.source,
    features: node.features,
  };
}
