import { expect, it } from 'vitest';
import { assemble, bareMachine, PageTables } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { Cr4, Reg } from './architecture';
import { hasFeature, withFeatures, X86_64_V1, X86_64_V2 } from './cpu-model';

it('gives two machines in one process their own CPUID and instructions', (context) => {
  needsLinuxGcc(context);
  const { POPCNT } = X86_64_V2.features.basicEcx;
  const older = { ...withFeatures(X86_64_V2, { popcnt: false }).model, name: 'older' };
  const code = assemble('mov eax, 1; cpuid; popcnt eax, ecx; hlt');
  const ends = [X86_64_V2, older].map((model) => {
    const { run, state } = bareMachine(code, { model });
    return { ...run(), claims: Number(state.register(Reg.RCX) >> BigInt(POPCNT)) & 1 };
  });
  expect(ends).toMatchObject([
    { outcome: 'halt', claims: 1 },
    { outcome: 'error', claims: 0, message: expect.stringMatching(/lacks the instruction popcnt.*is older/) },
  ]);
});

it("turns features on and off by QEMU's names, and gives back those that it lacks", () => {
  const changes = { avx: true, 'sse4.2': true, 'lahf-lm': true, abm: true, nx: false, vmx: true, svm: false };
  const { model, lacking } = withFeatures(X86_64_V1, changes);
  const present = ['AVX', 'SSE4_2', 'LAHF', 'LZCNT', 'SSE2', 'NX', 'AVX2'].filter((name) => hasFeature(model, name));
  expect([present, lacking]).toEqual([['AVX', 'SSE4_2', 'LAHF', 'LZCNT', 'SSE2'], ['vmx']]);
});

it("shows a model's identity in CPUID, and nothing above its last leaves", (context) => {
  needsLinuxGcc(context);
  const identity = {
    vendor: 'AuthenticAMD',
    brand: 'A brand of twenty-six bytes',
    lastLeaf: 5,
    physicalAddressBits: 36,
  };
  const leaves = [0, 7, 0x8000_0002, 0x8000_0003, 0x8000_0008];
  const code = assemble(`mov edi, 0x10000; .irp leaf, ${leaves.join(', ')}
    mov eax, \\leaf; xor ecx, ecx; cpuid; stosd; mov eax, ebx; stosd; mov eax, ecx; stosd; mov eax, edx; stosd
    .endr; hlt`);
  const { run, memory } = bareMachine(code, { model: { ...X86_64_V2, ...identity } });
  run();
  expect(Buffer.from(memory.read(0x10000, 65)).toString('latin1')).toBe(
    `\x05\0\0\0AuthcAMDenti${'\0'.repeat(16)}${identity.brand.padEnd(32, '\0')}${String.fromCharCode(36)}`,
  );
});

const PAGING_32 = `mov dword ptr [0x1000], 0x83; mov eax, 0x1000; mov cr3, eax; mov eax, ${Cr4.PSE}; mov cr4, eax
  mov eax, cr0; bts eax, 31; mov cr0, eax`;

it.for([
  [64, `bts qword ptr [${PageTables.directory + 8}], 36; mov al, [0x200000]`, /reserved bit set/],
  [32, `${PAGING_32}; mov dword ptr [0x1004], 0x83 | 1 << 17; mov al, [0x400000]`, /reserved bit set/],
  [64, 'mov rax, cr3; bts rax, 36; mov cr3, rax; 1: jmp 1b', /reserved bits of CR3/],
  [64, 'mov ecx, 0x1b; rdmsr; bts edx, 4; wrmsr', /refuses/],
] as const)(
  'reserves physical address bit 36 only in a model that lacks it: %i, %s',
  ([bits, source, reason], context) => {
    needsLinuxGcc(context);
    const code = assemble(`${source}; hlt`, { bits });
    const [narrow, wide] = [36, 37].map((physicalAddressBits) => {
      const { run, cpu } = bareMachine(code, { bits, model: { ...X86_64_V2, physicalAddressBits } });
      run();
      return cpu.faults.at(0)?.reason ?? '';
    });
    expect(narrow).toMatch(reason);
    expect(wide).not.toMatch(reason);
  },
);

it("has AMD's performance counters, which stay 0, only under that vendor's name", (context) => {
  needsLinuxGcc(context);
  const code = assemble('mov ecx, 0xc0010007; mov eax, 5; cdq; wrmsr; rdmsr; hlt');
  const ends = ['AuthenticAMD', 'GenuineIntel'].map((vendor) => {
    const { run, state } = bareMachine(code, { model: { ...X86_64_V2, vendor } });
    return [run()?.outcome, state.register(Reg.RAX)];
  });
  expect(ends).toEqual([
    ['halt', 0n],
    ['triple-fault', 5n],
  ]);
});
