import type { ProfileNode } from '../../pages/report/model';
import type { PageParts } from '../verdict/report';

/** A narrower frame could not be seen before several zooms. */
const LEAST_SHARE = 1 / 5000;

/** The call tree of a profile, with the weight of each call. */
export function flameOf({ nodes, samples, timeDeltas }: NonNullable<PageParts['profile']>): ProfileNode {
  const byId = new Map(nodes.map((node) => [node.id, node]));
  const own = new Map<number, number>();
  samples.forEach((id, index) => own.set(id, (own.get(id) ?? 0) + timeDeltas[index]));
  const least = timeDeltas.reduce((sum, delta) => sum + delta, 0) * LEAST_SHARE;
  const treeOf = ({
    id,
    callFrame: { functionName, url, lineNumber },
    children,
  }: (typeof nodes)[number]): ProfileNode => {
    const below = children.flatMap((child) => byId.get(child) ?? []).map(treeOf);
    return {
      name: functionName,
      place: url ? `${url.replace(/.*\//, '')}:${lineNumber + 1}` : undefined,
      weight: below.reduce((sum, { weight }) => sum + weight, own.get(id) ?? 0),
      children: below.filter(({ weight }) => weight > least).sort((one, other) => other.weight - one.weight),
    };
  };
  return treeOf(nodes[0]);
}
