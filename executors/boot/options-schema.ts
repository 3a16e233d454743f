import type { FlagGroup } from '../../pipeline/project/settings/flag';
import { executorSchema, flagsOfExecutor, listOption, type OptionSchema } from '../schema';

function optionsIn(...groups: FlagGroup[]): Record<string, OptionSchema> {
  return Object.fromEntries(
    flagsOfExecutor('boot', ...groups).map(({ name, type, isFreeText, choices, description }) => [
      name,
      type === 'array'
        ? listOption(description)
        : { type: isFreeText ? ['string', 'number'] : type, description, enum: choices },
    ]),
  );
}

export default executorSchema({
  title: 'Boot an image',
  description:
    'Boots an image, shows its serial output, and leaves serial.log, screen.png and report.json in build/boot, and report.html if it fails.',
  properties: {
    image: {
      type: 'string',
      description: "The image, from the workspace's root. By default the one that image.format names.",
    },
    ...optionsIn('machine', 'ending', 'output', 'debugging'),
    build: {
      type: 'boolean',
      description:
        'First run the target that makes the image. It replaces dependsOn, because Nx forwards no keyboard input to a task with dependencies.',
    },
    attended: {
      type: 'boolean',
      description:
        'Attach the keyboard and show the screen, in real time and with no timeout. For a target that is not cached, such as start.',
    },
    watch: {
      type: 'boolean',
      description: 'With attended: after each save, rebuild and boot again, in the same browser tab.',
    },
    ...optionsIn('screen'),
    qemuArgs: {
      type: 'string',
      description:
        'More arguments for QEMU, split at spaces outside quotes. It is one string because Nx splits a list at commas.',
    },
    __unparsed__: {
      type: 'array',
      items: { type: 'string' },
      hidden: true,
      description: 'What follows -- goes to QEMU.',
      $default: { $source: 'unparsed' },
      'x-priority': 'internal',
    },
  },
  additionalProperties: true,
});
