import { expect, it } from 'vitest';
import { Frames } from './frames';
import { FRAMES, MIB, PAGE_SIZE } from './layout';

it('gives each page that is touched a host page of its own, until there is none', () => {
  const frames = new Frames(new ArrayBuffer(FRAMES), 64 * MIB, MIB);
  const pages = Array.from({ length: MIB / PAGE_SIZE }, (_, index) => ((index * 4099) % 16384) * PAGE_SIZE);
  const hosts = pages.map((page) => frames.hostAddress(page));
  expect(new Set(hosts).size).toBe(pages.length);
  expect(pages.map((page) => frames.hostAddress(page + 5))).toEqual(hosts.map((host) => host + 5));
  expect(() => frames.hostAddress(PAGE_SIZE)).toThrow(/touched more than 1 MiB.*less memory/);
});
