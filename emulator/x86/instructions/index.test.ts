import { Code, CodeExt } from 'iced-x86';
import { expect, it } from 'vitest';
import { X86_64_V2 } from '../cpu-model';
import { formsOf } from '../decoding/forms';
import { writtenSemantics } from '.';

const formOf = (code) => formsOf(X86_64_V2).of(code);

/** The forms that the decoder can give. Its list also has directives, and pairs such as FINIT, for its encoder. */
function decodableForms() {
  const codes = Object.values(Code).filter((code) => typeof code === 'number');
  return codes
    .filter((code) => {
      const info = CodeExt.opCode(code);
      const isDecodable = info.isInstruction && !info.fwait && info.decoderOption === 0;
      info.free();
      return isDecodable;
    })
    .map(formOf);
}

it('has a translation for every form that CPUID claims', () => {
  const claimed = decodableForms().filter((form) => form.isClaimed);
  expect(claimed.map((form) => form.name)).toEqual(
    expect.arrayContaining(['Add_rm8_r8', 'Fsin', 'Emms', 'Fisttp_m16int', 'Pcmpistri_xmm_xmmm128_imm8']),
  );
  expect(claimed.filter((form) => !writtenSemantics(form)).map((form) => form.name)).toEqual([]);
});

it.each(['VEX_Vaddps_xmm_xmm_xmmm128', 'Aesenc_xmm_xmmm128', 'Xsave_mem', 'Extrq_xmm_xmm'] as const)(
  'has none for %s, which CPUID does not claim',
  (name) => expect(writtenSemantics(formOf(Code[name]))).toBeUndefined(),
);
