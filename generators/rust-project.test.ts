import { expect, it } from 'vitest';
import { crateName } from './rust-project';

it('gives every project a name that cargo takes for an executable', () => {
  expect(['my-os', '3.os', 'examples', 'builder'].map(crateName)).toEqual(['my-os', '_3-os', '_examples', 'builder']);
});
