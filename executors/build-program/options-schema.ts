import { executorSchema } from '../schema';

export default executorSchema({
  title: 'Build a program',
  description: 'Builds the executable as [program] in osdev.toml says.',
  properties: {
    output: {
      type: 'string',
      description: "Where to write it, from the workspace's root. By default build/<name>.elf or .bin in the project.",
    },
  },
});
