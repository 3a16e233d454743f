import { CPU_MODELS, type CpuModel, withFeatures } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { Options } from './options';
import { Properties } from './properties';

/** QEMU's processors by the start of their names: those without AVX, and those with it. */
const LEVELS = [
  [
    /^(qemu|kvm)(32|64)|^(base|486|pentium|athlon|phenom|n270|core|Conroe|Penryn|Nehalem|Westmere|Opteron_G[1-3]|Denverton|Snowridge)/,
    'x86-64-v2',
  ],
  [
    /^(max|host|\w+Bridge|Haswell|Broadwell|Skylake|\w+lake|\w+Rapids|SierraForest|EPYC|Opteron_G|Dhyana|KnightsMill)/,
    'x86-64-v3',
  ],
] as const;

const HARMLESS = (
  'check enforce migratable kvm host-cache-info l3-cache host-phys-bits host-phys-bits-limit pmu tcg-cpuid ' +
  'min-level min-xlevel'
).split(' ');

const [VENDOR_LENGTH, MAX_BRAND_LENGTH] = [12, 47];
/** RAM and devices lie anywhere below 4 GiB. */
const MIN_ADDRESS_BITS = 32;

/** As QEMU without KVM does, it goes on without a feature that it lacks. */
export function readProcessor(options: Options): CpuModel | undefined {
  return options
    .read('cpu', (value) => {
      const list = new Properties(
        value.replace(/,([+-])([^,]+)/g, (_, sign, name) => `,${name}=${sign === '+' ? 'on' : 'off'}`),
        'name',
      );
      const name = list.required('name');
      const level = LEVELS.find(([names]) => names.test(name))?.[1];
      if (!level) throw new OsdevError('No processor has that name. qemu64 gives x86-64-v2, and max gives x86-64-v3.');
      list.ignore(...HARMLESS);
      const base = CPU_MODELS[level];
      const described = { ...base, ...identityIn(list, base), physicalAddressBits: addressBitsIn(list, base, options) };
      const changes = Object.fromEntries(list.leftOver.map((feature) => [feature, list.isOn(feature) ?? true]));
      const { model, lacking } = withFeatures(described, changes);
      if (lacking.length > 0) options.remarks.add(`The processor lacks ${lacking.join(', ')}.`);
      return model;
    })
    .at(-1);
}

/** What only CPUID shows. */
function identityIn(list: Properties, base: CpuModel): Partial<CpuModel> {
  const vendor = list.text('vendor') ?? base.vendor;
  if (vendor.length !== VENDOR_LENGTH)
    throw new OsdevError(`vendor takes ${VENDOR_LENGTH} characters, such as GenuineIntel, and not "${vendor}".`);
  return {
    vendor,
    brand: list.text('model-id', 'model_id')?.slice(0, MAX_BRAND_LENGTH),
    signature: signatureIn(list, base.signature),
    lastLeaf: numberUpTo(list, 'level', 0xffff_ffff) ?? base.lastLeaf,
    lastExtendedLeaf: numberUpTo(list, 'xlevel', 0xffff_ffff) ?? base.lastExtendedLeaf,
  };
}

/** EAX of CPUID's leaf 1, where the family and the model each overflow into a second field. */
function signatureIn(list: Properties, base: number): number {
  const family = numberUpTo(list, 'family', 0xf + 0xff) ?? (base >> 8) & 0xf;
  const model = numberUpTo(list, 'model', 0xff) ?? (base >> 4) & 0xf;
  const stepping = numberUpTo(list, 'stepping', 0xf) ?? base & 0xf;
  const basicFamily = Math.min(family, 0xf);
  return ((family - basicFamily) << 20) | ((model >> 4) << 16) | (basicFamily << 8) | ((model & 0xf) << 4) | stepping;
}

/** To QEMU, 0 means the default. */
function addressBitsIn(list: Properties, { physicalAddressBits: most }: CpuModel, { remarks }: Options): number {
  const bits = list.number('phys-bits') || most;
  if (bits < MIN_ADDRESS_BITS)
    throw new OsdevError(`phys-bits can be ${MIN_ADDRESS_BITS} to ${most}, and not ${bits}.`);
  if (bits > most) remarks.add(`The processor has ${most} physical address bits, and not ${bits}.`);
  return Math.min(bits, most);
}

function numberUpTo(list: Properties, name: string, most: number): number | undefined {
  const value = list.number(name);
  if (value !== undefined && value > most) throw new OsdevError(`${name} can be at most ${most}, and not ${value}.`);
  return value;
}

export function names32BitProcessor({ list }: Options): boolean {
  const value = list.findLast(({ name }) => name === 'cpu')?.value ?? '';
  return /^(qemu32|kvm32|486|pentium|athlon|n270|coreduo)/.test(value);
}
