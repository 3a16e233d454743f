import { executorSchema } from '../schema';

export default executorSchema({
  title: 'Build a kernel',
  description: 'Builds the executable as [kernel] in osdev.toml says.',
  properties: {
    output: {
      type: 'string',
      description: "Where to write it, from the workspace's root. By default build/<name>.elf or .efi in the project.",
    },
  },
});
