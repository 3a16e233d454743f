import { executorSchema } from '../schema';

export default executorSchema({
  title: 'Make a FAT image',
  description: 'Makes a bootable FAT disk image, or a folder when image.format is "directory".',
  properties: {
    executable: {
      type: 'string',
      description: "The kernel or UEFI application, from the workspace's root. By default build-kernel's output.",
    },
    output: {
      type: 'string',
      description: "Where to write it, from the workspace's root. By default build/<name>.img in the project.",
    },
  },
});
