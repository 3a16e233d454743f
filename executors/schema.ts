import { flagsIn } from '../pipeline/boot/run-flags';
import type { Flag, FlagGroup } from '../pipeline/project/settings/flag';

export type OptionType = Flag['type'];

export interface OptionSchema {
  /** Of several, the first is the one that is meant. */
  type: OptionType | OptionType[];
  description: string;
  [keyword: string]: unknown;
}

export interface ExecutorSchema {
  title: string;
  description: string;
  properties: Record<string, OptionSchema>;
  additionalProperties?: boolean;
}

/** The content of an executor's schema.json, with the options that every executor has. */
export function executorSchema({ title, description, properties, additionalProperties = false }: ExecutorSchema) {
  const all: ExecutorSchema['properties'] = {
    ...properties,
    ownFolder: {
      type: 'string',
      description: 'Where the task keeps copies of its outputs for the tasks after it. Inferred targets set it.',
      'x-priority': 'internal',
    },
    refusal: {
      type: 'string',
      description: 'Why the task cannot run. Inferred targets set it.',
      'x-priority': 'internal',
    },
    config: {
      type: 'string',
      description: "The osdev.toml, from the workspace's root. By default the project's, if it has one.",
    },
    profile: {
      type: 'string',
      description: 'The profile of osdev.toml to apply. An inferred target has a configuration for each.',
    },
  };
  const head = { $schema: 'https://json-schema.org/schema', version: 2, title, description, type: 'object' };
  return { ...head, properties: all, additionalProperties };
}

/** Nx takes a list only if its items are described. */
export function listOption(description: string): OptionSchema {
  return { type: 'array', items: { type: 'string' }, description };
}

/** The flags of these groups that an executor has, each with its description there. */
export function flagsOfExecutor(executor: 'boot' | 'test', ...groups: FlagGroup[]): (Flag & { description: string })[] {
  return flagsIn(...groups).flatMap((flag) => {
    const { help, [executor]: description = `${help[0].toUpperCase()}${help.slice(1)}.` } = flag;
    return description === false ? [] : { ...flag, description };
  });
}
