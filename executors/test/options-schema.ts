import { schema } from '../../pipeline/project/settings/schema';
import { executorSchema, flagsOfExecutor, listOption, type OptionSchema, type OptionType } from '../schema';

/** Nx shows a batch's schema error as a bare stack trace, so a command line's slips are let through to `checkOptions`. */
function lenient(meant: OptionType, description: string): OptionSchema {
  return { type: [...new Set<OptionType>([meant, 'string', 'number', 'boolean'])], description };
}

const isAxis = ({ name }: { name: string }) => Number(name in schema.test.matrix);
const flags = flagsOfExecutor('test', 'test', 'machine', 'ending', 'debugging').sort((a, b) => isAxis(b) - isAxis(a));

export default executorSchema({
  title: 'Run kernel tests',
  description: "Builds and boots a project's tests, and leaves their logs and junit.xml in build/test.",
  properties: {
    name: { type: 'string', description: 'The one test to run. By default all tests run.' },
    filter: lenient(
      'string',
      'Run only the tests whose name contains this text, or the test in this file. * matches any text.',
    ),
    case: lenient('string', 'Run only this case of a C or Rust test.'),
    shard: lenient('string', 'Run only a part of the tests: 2/3 is the second of three.'),
    list: lenient('boolean', 'List the tests without running them.'),
    update: lenient('boolean', 'Replace reference screenshots that differ from the screen.'),
    coverage: lenient('boolean', "Write the kernel's line coverage to build/test/lcov.info."),
    ...Object.fromEntries(
      flags.map(({ name, type, description }) => [
        name,
        type === 'array' ? listOption(description) : lenient(type, description),
      ]),
    ),
    executable: {
      type: 'string',
      description: "The kernel that scripts boot, from the workspace's root. By default it is built for them.",
    },
    summarize: {
      type: 'boolean',
      description: 'Run no tests, and only summarise the results of the targets that this one depends on.',
      'x-priority': 'internal',
    },
  },
  additionalProperties: true,
});
