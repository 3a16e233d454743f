import { plainName } from '../../../formats/symbol-names';
import { hex } from '../../../messages/hex';
import type { Scene } from '../../inspect/scene';
import { siteOf } from '../../inspect/unwind';
import { unacknowledged } from '../unacknowledged';

/** For a machine that passes. */
export function describeRest(scene: Scene): string {
  const site = siteOf(scene.processors[0].now.frames[0]);
  const name = scene.symbols?.functionAt(site)?.name;
  const place = name ? `in ${plainName(name)}` : `at ${hex(site)}`;
  return [`It rests ${place}.`, unacknowledged(scene)].filter(Boolean).join(' ');
}
