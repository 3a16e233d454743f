import { expect, it } from 'vitest';
import { assemble, bareMachine } from '../../test/support/bare-machine';
import { needsLinuxGcc } from '../../test/support/tools';
import { Reg } from './architecture';
import { X86_64_V2 } from './cpu-model';

it('gives two machines in one process their own CPUID and instructions', (context) => {
  needsLinuxGcc(context);
  const { POPCNT, ...basicEcx } = X86_64_V2.features.basicEcx;
  const older = { ...X86_64_V2, name: 'older', features: { ...X86_64_V2.features, basicEcx } };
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
