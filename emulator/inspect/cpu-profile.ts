import { MICROSECOND } from '../core/clock';
import type { Cpu } from '../x86/cpu';
import { contextOf } from '../x86/system/exception-log';
import { AddressSpace } from './address-space';
import { type KnownCode, newKnownCode, siteOf, type StackFrame, unwind } from './unwind';
import type { Machine } from '../machine/machine';
import { Symbolizer } from './kernel/symbolizer';
import type { LiveSymbols } from './kernel/live-symbols';

/** In instructions. The interval grows with the run, so that a long one has some 20,000 samples. */
const shortestInterval = 1000;
const intervalsInRun = 2000;
const deepestStack = 128;
/** The fractional parts of its multiples are spread evenly, so no loop keeps step with the samples. */
const goldenRatio = (1 + Math.sqrt(5)) / 2;

interface Sample {
  processor: number;
  /** Innermost first. */
  frames: StackFrame[];
  /** What stands for code that has no symbol. */
  foreign?: string;
  /** The machine's instruction count. */
  position: number;
}

/** A node of the call tree, as the DevTools protocol's `Profiler.ProfileNode`. */
interface ProfileNode {
  id: number;
  callFrame: { functionName: string; scriptId: string; url: string; lineNumber: number; columnNumber: number };
  children: number[];
  /** How many samples fell on each line of the function itself, counted from 1. */
  positionTicks?: { line: number; ticks: number }[];
}

/** A function in a sample's stack. */
interface Call {
  name: string;
  path?: string;
  /** Where it begins. Of one that is inlined, only the first line that has a sample is known. */
  firstLine?: number;
  line?: number;
}

/** Samples call stacks by instruction count. As JSON it is a .cpuprofile, which Chrome and speedscope open. */
export class CpuProfile {
  private readonly samples: Sample[] = [];
  private readonly knownCode: KnownCode = newKnownCode();
  private due = shortestInterval;

  constructor(private readonly symbols: LiveSymbols) {}

  attach(machine: Machine): void {
    machine.observe({ allowance: (cpu) => this.sampleIfDue(cpu, machine.instructions) });
  }

  toJSON() {
    const nodes = [nodeOf(1, '(root)')];
    const byPath = new Map<string, ProfileNode>();
    const childOf = (parent: ProfileNode, { name, path = '', firstLine = 0 }: Call) => {
      const key = `${parent.id} ${name} ${path}`;
      let child = byPath.get(key);
      if (!child) {
        nodes.push((child = nodeOf(nodes.length + 1, name, path, firstLine)));
        parent.children.push(child.id);
        byPath.set(key, child);
      }
      child.callFrame.lineNumber = Math.min(child.callFrame.lineNumber, firstLine - 1);
      return child;
    };
    const callsOf = this.namer();
    const leafOf = (sample: Sample) => {
      const calls = callsOf(sample);
      const [leaf, line] = [calls.reduce(childOf, nodes[0]), calls.at(-1)?.line];
      const known = leaf.positionTicks?.find((position) => position.line === line);
      if (known) known.ticks++;
      else if (line) (leaf.positionTicks ??= []).push({ line, ticks: 1 });
      return leaf.id;
    };
    const times = [0, ...this.samples.map(({ position }) => Math.round(position / MICROSECOND))];
    return {
      samples: this.samples.map(leafOf),
      nodes,
      startTime: 0,
      endTime: times.at(-1),
      timeDeltas: times.slice(1).map((time, index) => time - times[index]),
    };
  }

  /** Returns how far off the next sample is. */
  private sampleIfDue(cpu: Cpu, position: number): number {
    if (position >= this.due) {
      this.samples.push({ processor: cpu.apic.id, position, ...this.stackOf(cpu) });
      const interval = Math.max(shortestInterval, position / intervalsInRun);
      this.due = position + Math.ceil(interval * (0.5 + ((this.samples.length * goldenRatio) % 1)));
    }
    return this.due - position;
  }

  private stackOf(cpu: Cpu): Pick<Sample, 'frames' | 'foreign'> {
    const context = contextOf(cpu.state);
    const symbols = this.symbols.seenAt(cpu, context.address);
    const first: StackFrame = { address: context.address, kind: 'running' };
    if (context.cpl === 3 && !symbols?.holds(context.address)) return { frames: [], foreign: '(user mode)' };
    if (symbols && !symbols.holds(context.address)) return { frames: [], foreign: '(outside the kernel)' };
    if (!symbols) return { frames: [first] };
    const options = { knownCode: this.knownCode, maxFrames: deepestStack };
    const frames = unwind(new AddressSpace(cpu), context, first, (address) => symbols.functionAt(address), options);
    return { frames: frames.filter((frame) => symbols.holds(siteOf(frame))) };
  }

  /** Gives a sample's calls, the outermost first. */
  private namer(): (sample: Sample) => Call[] {
    const { known } = this.symbols;
    const symbolizer = new Symbolizer(known);
    const describe = (frame: StackFrame): Call[] => {
      if (known && !known.holds(siteOf(frame))) return [{ name: '(outside the kernel)' }];
      const start = known?.functionAt(siteOf(frame))?.start;
      const head = start === undefined ? undefined : symbolizer.describe({ address: start, kind: 'running' }).at(-1);
      return symbolizer.describe(frame).map(({ symbol, address, path, line, inlined }) => ({
        ...{ name: symbol ?? address, line },
        ...(inlined ? { path, firstLine: line } : { path: head?.path, firstLine: head?.line }),
      }));
    };
    const cache = new Map<string, Call[]>();
    const callsAt = (frame: StackFrame) => {
      const key = `${frame.kind} ${frame.address}`;
      const calls = cache.get(key) ?? describe(frame);
      cache.set(key, calls);
      return calls;
    };
    const hasSeveral = this.samples.some(({ processor }) => processor > 0);
    return ({ processor, frames, foreign }) => [
      ...(hasSeveral ? [{ name: `(processor ${processor})` }] : []),
      ...(foreign ? [{ name: foreign }] : frames.flatMap(callsAt).reverse()),
    ];
  }
}

/** The protocol counts the lines of a call frame from 0. */
function nodeOf(id: number, functionName: string, url = '', line = 0): ProfileNode {
  return { id, callFrame: { functionName, scriptId: '0', url, lineNumber: line - 1, columnNumber: -1 }, children: [] };
}
