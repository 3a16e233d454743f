import { executorSchema } from '../schema';

export default executorSchema({
  title: 'Make an ISO',
  description: 'Makes a bootable ISO of the executable, its bootloader and the extra files.',
  properties: {
    executable: {
      type: 'string',
      description: "The kernel or UEFI application, from the workspace's root. By default build-kernel's output.",
    },
    output: {
      type: 'string',
      description: "Where to write it, from the workspace's root. By default build/<name>.iso in the project.",
    },
  },
});
