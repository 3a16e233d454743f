import { basename } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import type { Project } from './project';
import { nearest } from './spelling';
import { readText } from './text';

export type Variables = Readonly<Record<string, string>>;

/** The project's [variables], under the built-in ones. */
export function templateVariables(project: Project, executable: string, { isTest = false } = {}): Variables {
  const { variables, boot } = project.config;
  return {
    ...variables,
    // A project may have its own CMDLINE, which then serves until a command line is set.
    CMDLINE: boot.cmdline ?? variables.CMDLINE ?? '',
    EXECUTABLE: executable,
    EXECUTABLE_NAME: basename(executable),
    WORKSPACE_ROOT: project.root,
    OUTPUT_DIR: project.buildFolder,
    IS_TEST: isTest ? '1' : '0',
  };
}

/** Reads a bootloader's configuration file, however it was saved, and fills in its variables. */
export function readTemplate(path: string, variables: Variables): string {
  return expandTemplate(readText(path), variables, path);
}

/**
 * Replaces `{{NAME}}` and `$NAME`, in one pass, so that a value stays text. An unknown `$NAME` is left for the
 * bootloader, as is every `${NAME}`. An unknown `{{NAME}}` is an error, except in a comment line.
 */
export function expandTemplate(template: string, variables: Variables, origin: string): string {
  const expandLine = (line: string, index: number) =>
    line.replace(/\{\{\s*([\w.-]+)\s*\}\}|\$([A-Za-z_]\w*)/g, (whole, braced?: string, bare?: string) => {
      const name = braced ?? bare ?? '';
      if (Object.hasOwn(variables, name)) return variables[name];
      if (bare || line.trimStart().startsWith('#')) return whole;
      throw new OsdevError(
        `${origin}:${index + 1}: unknown variable ${whole}. ` +
          `Did you mean {{${nearest(name, Object.keys(variables))}}}? If not, define it under [variables].`,
      );
    });
  return template.split('\n').map(expandLine).join('\n');
}
