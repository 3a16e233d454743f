import { expect, it } from 'vitest';
import { asCrateName } from './rust-project';

it('gives every project a name that cargo takes for an executable', () => {
  expect(['my-os', '3.os', 'examples', 'builder'].map(asCrateName)).toEqual(['my-os', '_3-os', '_examples', 'builder']);
});
