import { basename } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import type { Project } from './project';
import { nearest } from './settings/spelling';
import { readText } from './settings/text';

export type TemplateVariables = Readonly<Record<string, string>>;

/** Is told of an unknown `{{NAME}}`, which is then left as it is. */
export type OnUnknown = (message: string) => void;

/** The project's [variables], under the built-in ones. */
export function templateVariables(
  project: Project,
  executable: string,
  { isTest = false, args = [] as readonly string[] } = {},
): TemplateVariables {
  const { variables, boot } = project.config;
  return {
    ...variables,
    // A project may have its own CMDLINE, which then serves until a command line is set.
    CMDLINE: boot.cmdline ?? variables.CMDLINE ?? '',
    ARGS: args.length > 0 ? args.join(' ') : (variables.ARGS ?? ''),
    EXECUTABLE: executable,
    EXECUTABLE_NAME: basename(executable),
    WORKSPACE_ROOT: project.crate?.workspace.folder ?? project.root,
    OUTPUT_DIR: project.buildFolder,
    IS_TEST: isTest ? '1' : '0',
  };
}

/** Reads a bootloader's configuration file, however it was saved, and fills in its variables. */
export function readTemplate(path: string, variables: TemplateVariables, onUnknown?: OnUnknown): string {
  return expandTemplate(readText(path), variables, path, onUnknown);
}

/**
 * Replaces `{{NAME}}` and `$NAME`, in one pass, so that a value stays text. An unknown `$NAME` is left for the
 * bootloader, as is every `${NAME}`. An unknown `{{NAME}}` is an error, except in a comment line.
 */
export function expandTemplate(
  template: string,
  variables: TemplateVariables,
  origin: string,
  onUnknown?: OnUnknown,
): string {
  const expandLine = (line: string, index: number) =>
    line.replace(/\{\{\s*([\w.-]+)\s*\}\}|\$([A-Za-z_]\w*)/g, (whole, braced?: string, bare?: string) => {
      const name = braced ?? bare ?? '';
      if (Object.hasOwn(variables, name)) return variables[name];
      if (bare || line.trimStart().startsWith('#')) return whole;
      const message =
        `${origin}:${index + 1}: unknown variable ${whole}. ` +
        `Did you mean {{${nearest(name, Object.keys(variables))}}}? If not, define it under [variables].`;
      if (!onUnknown) throw new OsdevError(message);
      onUnknown(message);
      return whole;
    });
  return template.split('\n').map(expandLine).join('\n');
}
