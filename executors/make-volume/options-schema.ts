import { executorSchema } from '../schema';

export default executorSchema({
  title: 'Make a volume',
  description: 'Makes an archive or a file system, as [volume] in osdev.toml says.',
  properties: {
    output: {
      type: 'string',
      description:
        "Where to write it, from the workspace's root. By default build/<name>.tar, .cpio or .img in the project.",
    },
  },
});
