import { join, posix } from 'node:path';
import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { placeProject, writeProject, type NewProjectOptions } from '../new-project';
import { lockDependencies } from '../rust-project';
import { ProjectFiles } from './project-files';
import { readTrack } from './tracks';

export interface TutorialOptions extends NewProjectOptions {
  track?: string;
  chapter?: number;
}

/** The other generators call this too: each of their projects is a track's, after some chapter. */
export default function tutorialGenerator(tree: Tree, options: TutorialOptions): GeneratorCallback {
  const { track = 'limine', chapter = 1 } = options;
  const place = placeProject(tree, options);
  const { markdown, tutorial } = readTrack(track, place.name);
  const last = tutorial.chapters.length;
  if (!Number.isInteger(chapter) || chapter < 0 || chapter > last) {
    throw new OsdevError(`The track ${track} has no chapter ${chapter}. Give --chapter a number from 0 to ${last}.`);
  }

  const files = new ProjectFiles(tutorial, chapter).all();
  const lastFiles = new ProjectFiles(tutorial, last).all();
  const isRust = 'Cargo.toml' in lastFiles;
  const hasRelease = /^\[profiles\.release\b/m.test(lastFiles[posix.join(tutorial.folder, 'osdev.toml')] ?? '');
  const progress = progressOf(chapter, last);
  const text = markdown.replace(/^# .*\n/m, (title) => `${title}\n> ${progress}\n`);
  writeProject(tree, place, {
    templates: ['tutorial/files'],
    values: {
      executableFormat: tutorial.format,
      summary: tutorial.summary,
      progress,
      isRust,
      hasRelease,
      folder: tutorial.folder,
    },
    kernelFolder: tutorial.folder,
    files: { ...files, 'TUTORIAL.md': text },
  });
  return async () => {
    if ('Cargo.toml' in files) await lockDependencies(join(tree.root, place.root));
    if (chapter > 0) logger.info(`\nBoot it: npx nx run ${place.name}:boot`);
    logger.info(`Read on: ${join(place.root, 'TUTORIAL.md')}`);
  };
}

function progressOf(chapter: number, last: number): string {
  if (chapter === 0) return 'This project was made with no code. Begin with chapter 1.';
  const explained = chapter === 1 ? 'Chapter 1 explains' : `Chapters 1 to ${chapter} explain`;
  const onward = chapter < last ? ` Chapter ${chapter + 1} goes on from there.` : '';
  return `${explained} the code that this project was made with.${onward}`;
}
