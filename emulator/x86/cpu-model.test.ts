import { expect, it } from 'vitest';
import { assemble, bareMachine } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { Reg } from './architecture';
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
