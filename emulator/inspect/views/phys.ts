import { loadedSegments, SegmentFlag } from '../../../formats/elf';
import { hex } from '../../../messages/hex';
import type { OwnedRange } from '../../core/physical-memory';
import { ownerAt } from '../physical-owner';
import { sizeText, type Subject } from './subject';
import type { ViewRow, ViewSection } from './view';

export function phys(subject: Subject): ViewSection[] {
  const { memory } = subject.pc;
  const note = `${sizeText(memory.ramSize)} of RAM`;
  const problem = memory.isA20Open ? undefined : 'The A20 gate is disabled, so each odd MiB shows the one below it.';
  const kernel = kernelRows(subject);
  return [
    { title: 'Physical memory', note, problem, columns: ['Start', 'End', 'Size', 'What'], rows: mapRows(subject) },
    ...(kernel.length > 0
      ? [{ title: 'Kernel', columns: ['Virtual', 'Physical', 'Size', 'Segment'], rows: kernel }]
      : []),
  ];
}

/** What answers between each two edges, and then what is hidden there. */
function mapRows({ pc: { memory } }: Subject): ViewRow[] {
  const ranges = [{ base: 0, size: memory.lowRamEnd }, ...memory.highRam, ...memory.ownedRanges];
  const edges = [...new Set(ranges.flatMap(({ base, size }) => [base, base + size]))].sort((a, b) => a - b);
  const pieces: { start: number; end: number; name: string; owned?: OwnedRange; problem?: string }[] = [];
  for (const [index, start] of edges.slice(0, -1).entries()) {
    const owned = ownerAt(memory, start);
    const name = owned?.owner.name ?? (memory.isRam(start, 1) ? 'RAM' : undefined);
    if (!name) continue;
    const hidden = memory.ownedRanges.find(
      ({ base, size, owner }) => start >= base && start < base + size && owner !== owned?.owner,
    );
    const problem = hidden && `${hidden.owner.name} has been put here too, and cannot be reached.`;
    const last = pieces.at(-1);
    if (last?.end === start && last.owned?.owner === owned?.owner && last.problem === problem)
      last.end = edges[index + 1];
    else pieces.push({ start, end: edges[index + 1], name, owned, problem });
  }
  return pieces.map(({ start, end, name, problem }) => ({
    cells: [hex(start, 5), hex(end - 1, 5), sizeText(end - start), name],
    problem,
  }));
}

function kernelRows({ symbols, space }: Subject): ViewRow[] {
  if (!symbols) return [];
  return loadedSegments(symbols.elf).map(({ virtualAddress, memorySize, flags }) => {
    const start = virtualAddress + symbols.slide;
    const { physical } = space.walk(start);
    const kind = flags & SegmentFlag.Execute ? 'code' : flags & SegmentFlag.Write ? 'data' : 'read-only data';
    return { cells: [hex(start), physical === undefined ? 'not mapped' : hex(physical), sizeText(memorySize), kind] };
  });
}
