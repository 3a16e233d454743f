import { PeSubsystem } from '../../../../formats/pe';
import type { Routine } from '../core/gate';
import { encodeString } from '../core/guest-memory';
import { Guid } from '../core/guids';
import { type LoadedImage, loadedImage } from '../core/images';
import { Refusal, Status } from '../core/status';
import { type Stage, Complaint } from './command-line';
import { devicePathOf, type ShellPath, textOf } from './mappings';
import type { Shell } from './shell';

/** Looks in the current directory and then along `path`, with and without the extensions. */
export function* findShellProgram(shell: Shell, name: string): Routine<ShellPath | undefined> {
  if (/[*?]/.test(name)) return undefined;
  const searched = /^[\\/]|:/.test(name) ? [] : (shell.variables.get('path')?.split(';') ?? []);
  for (const folder of ['', ...searched.filter(Boolean).map((it) => it.replace(/\\?$/, '\\'))]) {
    for (const extension of ['', '.nsh', '.efi']) {
      const found = (yield* shell.find(folder + name + extension)).find(({ isFolder }) => !isFolder);
      if (found) return found.place;
    }
  }
  return undefined;
}

export function* loadImage({ files, images, handle }: Shell, place: ShellPath): Routine<LoadedImage> {
  const file = yield* files.read(place);
  try {
    return images.load(file, devicePathOf(place), handle);
  } catch (thrown) {
    if (!(thrown instanceof Refusal)) throw thrown;
    throw new Complaint(`${textOf(place)} cannot be loaded. ${images.problem}`, thrown.status);
  }
}

/** It gets its line as its load options, and its words through the Shell Parameters protocol. */
export function* runApplication(shell: Shell, place: ShellPath, { text, words }: Stage): Routine<Status> {
  const { images, core } = shell;
  const image = yield* loadImage(shell, place);
  if (image.pe.subsystem !== PeSubsystem.EfiApplication) {
    yield* images.unload(image);
    throw new Complaint(`${textOf(place)} is a driver. Start it with 'load'.`);
  }
  const options = encodeString(text);
  const loadOptions = core.allocator.store(options);
  core.memory.set(loadedImage, image.info, { loadOptions, loadOptionsSize: options.length });
  const withdraw = giveParameters(shell, image, [textOf(place), ...words.slice(1)]);
  const status = yield* images.start(image);
  withdraw();
  core.allocator.free(loadOptions);
  return status;
}

/** Installs the Shell Parameters protocol (UEFI Shell 2.2, section 2.3). Returns a function that removes it. */
export function giveParameters({ core, streams }: Shell, image: LoadedImage, words: string[]): () => void {
  const { allocator, handles } = core;
  const strings = words.map((word) => allocator.store(encodeString(word)));
  const argv = allocator.storeWords(...strings, 0);
  const protocol = allocator.storeWords(
    argv,
    words.length,
    streams.handles.in,
    streams.handles.out,
    streams.handles.error,
  );
  handles.install(image.handle, Guid.ShellParameters, protocol);
  return () => {
    const installation = handles.find(image.handle, Guid.ShellParameters);
    if (installation) handles.remove(installation);
    for (const address of [...strings, argv, protocol]) allocator.free(address);
  };
}
