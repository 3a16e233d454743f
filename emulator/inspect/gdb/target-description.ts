import { membersOf } from '../../core/exhibit';
import type { GdbFeature } from './registers';

/** The fields of an XMM register, as GDB's own descriptions name them. */
const LANES = {
  v4_float: 'ieee_single',
  v2_double: 'ieee_double',
  v16_int8: 'int8',
  v8_int16: 'int16',
  v4_int32: 'int32',
  v2_int64: 'int64',
};

/** The target.xml that tells GDB which registers there are. */
export function targetDescription(bits: 32 | 64, features: readonly GdbFeature[]): string {
  const architecture = bits === 64 ? 'i386:x86-64' : 'i386';
  const head = `<architecture>${architecture}</architecture><osabi>none</osabi>`;
  return `<?xml version="1.0"?><target version="1.0">${head}${features.map(describe).join('')}</target>`;
}

function describe({ name, flags = {}, hasVectors, registers }: GdbFeature): string {
  const types = Object.entries(flags).map(([id, bits]) => {
    const fields = membersOf(bits).map(([flag, mask]) => {
      const bit = 31 - Math.clz32(mask);
      return `<field name="${flag}" start="${bit}" end="${bit}"/>`;
    });
    return `<flags id="${id}" size="4">${fields.join('')}</flags>`;
  });
  const listed = registers.map(
    ({ name, bits, type, group }) =>
      `<reg name="${name}" bitsize="${bits}" type="${type}"${group ? ` group="${group}"` : ''}/>`,
  );
  return `<feature name="${name}">${types.join('')}${hasVectors ? vectorTypes() : ''}${listed.join('')}</feature>`;
}

function vectorTypes(): string {
  const lanes = Object.entries(LANES);
  const vectors = lanes.map(([id, type]) => `<vector id="${id}" type="${type}" count="${parseInt(id.slice(1))}"/>`);
  const fields = lanes.map(([id]) => `<field name="${id}" type="${id}"/>`);
  return `${vectors.join('')}<union id="vec128">${fields.join('')}<field name="uint128" type="uint128"/></union>`;
}
