import * as iced from 'iced-x86';
import { type CpuModel, hasFeature, X86_64_V1 } from '../cpu-model';

/** What all instructions of one encoding share. */
export interface Form {
  /** Forms with one code mean the same in every model. So all that a model lacks share one, which is no instruction's. */
  readonly code: iced.Code;
  /** iced-x86's name for the encoding, such as `Add_rm32_imm8`. */
  readonly name: string;
  readonly mnemonic: string;
  readonly flow: iced.FlowControl;
  readonly condition: iced.ConditionCode;
  readonly operandCount: number;
  readonly isString: boolean;
  readonly isVex: boolean;
  /** Whether VEX.vvvv gives it a vector register more than its SSE form has. */
  readonly hasExtraVector: boolean;
  /** Whether CPUID claims it. */
  readonly isClaimed: boolean;
}

/** Extensions that are encoded as what other processors run as NOP. */
const NOP_FEATURES = new Set(['CET_IBT', 'CLDEMOTE', 'PREFETCHITI', 'PREFETCHW', 'PREFETCHWT1']);

/** A processor without TZCNT, LZCNT or WBNOINVD ignores their prefix. */
const WITHOUT = {
  BMI1: iced.DecoderOptions.NoMPFX_0FBC,
  LZCNT: iced.DecoderOptions.NoMPFX_0FBD,
  WBNOINVD: iced.DecoderOptions.NoWbnoinvd,
};

/** The instructions of one model. */
export class Forms {
  readonly decoderOptions: number;
  private readonly known = new Map<iced.Code, Form>();

  constructor(private readonly model: CpuModel) {
    this.decoderOptions = Object.entries(WITHOUT).reduce(
      (options, [feature, option]) => (hasFeature(model, feature) ? options : options | option),
      0,
    );
  }

  of(code: iced.Code): Form {
    let form = this.known.get(code);
    if (!form) this.known.set(code, (form = this.describe(code)));
    return form;
  }

  private describe(code: iced.Code): Form {
    const sample = new iced.Instruction();
    sample.code = code;
    const features = Array.from(sample.cpuidFeatures(), (feature) => iced.CpuidFeature[feature]);
    const mnemonic = iced.Mnemonic[sample.mnemonic];
    const isNop = features.some((feature) => NOP_FEATURES.has(feature)) || mnemonic.startsWith('Rdssp');
    // VMCALL is how guest code calls the firmware.
    const isClaimed = isNop || mnemonic === 'Vmcall' || features.every((feature) => this.has(feature));
    const isVex = sample.encoding === iced.EncodingKind.VEX;
    const form = {
      code: isClaimed ? code : iced.Code.DeclareByte,
      name: iced.Code[code],
      mnemonic: isNop ? 'Nop' : mnemonic,
      flow: sample.flowControl,
      condition: sample.conditionCode,
      operandCount: sample.opCount,
      isString: sample.isStringInstruction,
      isVex,
      hasExtraVector: isVex && hasVectorInVvvv(code),
      isClaimed,
    };
    sample.free();
    return form;
  }

  /** The quick decoder serves all models, so one may hide these features from CPUID but keeps their instructions. */
  private has(feature: string): boolean {
    return hasFeature(this.model, feature) || hasFeature(X86_64_V1, feature);
  }
}

function hasVectorInVvvv(code: iced.Code): boolean {
  const info = iced.CodeExt.opCode(code);
  const kinds = Array.from({ length: info.opCount }, (_, index) => info.opKind(index));
  info.free();
  return kinds.includes(iced.OpCodeOperandKind.xmm_vvvv) || kinds.includes(iced.OpCodeOperandKind.ymm_vvvv);
}

const byModel = new WeakMap<CpuModel, Forms>();

export function formsOf(model: CpuModel): Forms {
  let forms = byModel.get(model);
  if (!forms) byModel.set(model, (forms = new Forms(model)));
  return forms;
}
