import { Code, CodeExt } from 'iced-x86';
import { expect, it } from 'vitest';
import { type CpuModel, X86_64_V2, X86_64_V3 } from '../cpu-model';
import { formsOf } from '../decoding/forms';
import { writtenSemantics } from '.';

const formOf = (code) => formsOf(X86_64_V2).of(code);

/** The forms that the decoder can give. Its list also has directives, and pairs such as FINIT, for its encoder. */
function decodableForms(model: CpuModel) {
  const codes = Object.values(Code).filter((code) => typeof code === 'number');
  return codes
    .filter((code) => {
      const info = CodeExt.opCode(code);
      const isDecodable = info.isInstruction && !info.fwait && info.decoderOption === 0;
      info.free();
      return isDecodable;
    })
    .map((code) => formsOf(model).of(code));
}

it.each([
  { model: X86_64_V2, some: ['Add_rm8_r8', 'Fsin', 'Emms', 'Fisttp_m16int', 'Pcmpistri_xmm_xmmm128_imm8'] },
  { model: X86_64_V3, some: ['VEX_Vpgatherdd_ymm_vm32y_ymm', 'VEX_Vaesenc_xmm_xmm_xmmm128', 'Xsaveopt_mem', 'Mwait'] },
])('has a translation for every form that CPUID of $model.name claims', ({ model, some }) => {
  const claimed = decodableForms(model).filter((form) => form.isClaimed);
  expect(claimed.map((form) => form.name)).toEqual(expect.arrayContaining(some));
  expect(claimed.filter((form) => !writtenSemantics(form)).map((form) => form.name)).toEqual([]);
});

it.each(['VEX_Vaddps_xmm_xmm_xmmm128', 'Aesenc_xmm_xmmm128', 'Xsave_mem', 'Extrq_xmm_xmm'] as const)(
  'has none for %s, which CPUID does not claim',
  (name) => expect(writtenSemantics(formOf(Code[name]))).toBeUndefined(),
);
