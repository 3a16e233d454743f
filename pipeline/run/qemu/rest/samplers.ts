import type { Architecture } from '../../../project/architecture';
import type { Launch } from '../command-line';
import type { Qmp } from '../qmp';
import { aarch64Sampler } from './aarch64';
import type { Sampler } from './rest-watch';
import { riscvSampler } from './riscv64';
import { x86Sampler } from './x86';

const samplers: Record<Architecture, (qmp: Qmp, hasFirmware: boolean) => Sampler> = {
  x86_64: x86Sampler,
  i686: x86Sampler,
  aarch64: aarch64Sampler,
  riscv64: riscvSampler,
};

export function samplerOf(qmp: Qmp, { settings: { architecture = 'x86_64' }, takesFirmwaresPlace }: Launch): Sampler {
  return samplers[architecture](qmp, !takesFirmwaresPlace);
}
